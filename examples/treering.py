"""A forecast of tree-ring width from a first-order autoregression, against what came next."""

import numpy as np
from matplotlib import pyplot

import gibbskit as gk

rings = gk.datasets.load("treering")
year, index = rings["year"], rings["ring_index"]
post = gk.AR1(index[:1000]).sample(rng=1)
print(post.summary())

ahead = year[1000:1020]
low, median, high = np.quantile(post.forecast(20, rng=2), [0.05, 0.5, 0.95], axis=(0, 1))
print(f"\nThe next index is {low[0]:.2f} to {high[0]:.2f}, with probability 0.9.")

figure, axes = pyplot.subplots()
axes.plot(year[950:1020], index[950:1020], "k", label="observed")
axes.plot(ahead, median, label="forecast")
axes.fill_between(ahead, low, high, alpha=0.25, label="90% interval")
axes.set(xlabel="year", ylabel="ring index")
axes.legend()
figure.savefig("treering.png")
