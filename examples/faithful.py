"""Old Faithful's waiting times as a mixture of two normals."""

import numpy as np

import gibbskit as gk

waiting = gk.datasets.load("faithful")["waiting"]
model = gk.NormalMixture(waiting, components=2)
post = model.sample(rng=1)
print(post.summary())

print(f"\nA wait is over 85 minutes with probability {np.mean(post.predict(rng=2) > 85):.2f}.")
unsure = waiting[model.membership(post).max(axis=1) < 0.9]
print(f"Waits of {unsure.min()} to {unsure.max()} minutes could be of either kind.")
grid = np.arange(60, 76)
print(f"The density dips at {grid[post.density(grid).mean(axis=(0, 1)).argmin()]} minutes.")

post.plot("predictive").savefig("faithful.png")
