import pytest

from gibbskit.grading import _reference


@pytest.fixture(autouse=True)
def shorter_reference(monkeypatch):
    """A fifth of the usual length, which the tests allow for."""
    monkeypatch.setattr(_reference, "MOST_DRAWS", 40_000)
