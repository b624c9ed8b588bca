"""One chain of a model, stepped from someone else's sweep."""

from gibbskit.posterior._sampling import Sampleable


class Embeddable(Sampleable):
    pass
