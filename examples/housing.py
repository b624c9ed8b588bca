"""Satisfaction with housing in Copenhagen, by ordinal probit regression."""

import numpy as np

import gibbskit as gk

cells = gk.datasets.load("housing")
counts = cells.pop("count")
residents = {name: np.repeat(values, counts) for name, values in cells.items()}

levels = ["Low", "Medium", "High"]
formula = f"C(satisfaction, levels={levels}) ~ C(influence, levels={levels}) + type + contact"
post = gk.OrdinalProbitRegression.from_formula(formula, residents).sample(rng=1)
print(post.summary())

resident = {"influence": ["High"], "type": ["Tower"], "contact": ["High"]}
chances = post.predict(resident, kind="mean").mean(axis=(0, 1))[0]
print("\nIn a tower block, with high influence and contact:")
for level, chance in zip(levels, chances, strict=True):
    print(f"{level} satisfaction has probability {chance:.2f}.")

post.plot("predictive").savefig("housing.png")
