"""Sepal width of Iris virginica as a normal sample, then all four measurements together."""

import numpy as np

import gibbskit as gk

iris = gk.datasets.load("iris")
virginica = iris.pop("species") == "virginica"
flowers = {name: values[virginica] for name, values in iris.items()}

width = gk.NormalModel(flowers["sepal_width"]).sample(rng=1)
print(width.summary())
low, high = np.quantile(width.predict(rng=2), [0.025, 0.975])
print(f"\nA new flower's sepal is {low:.2f} to {high:.2f} cm wide, with probability 0.95.\n")

together = gk.MultivariateNormalModel(flowers).sample(rng=1)
print(together.summary())
new = together.predict(rng=2)  # (chain, draw, flower, measurement)
longer = new[..., 2] > new[..., 0]
print(f"\nA new flower's petal is longer than its sepal with probability {longer.mean():.3f}.")

together.plot("pairs", names="mu").savefig("iris.png")
