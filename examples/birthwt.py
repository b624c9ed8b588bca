"""Low birth weight: probit against logistic regression."""

import gibbskit as gk

births = gk.datasets.load("birthwt")
formula = "low ~ age + lwt + C(race) + smoke + ht"
fits = {
    "probit": gk.ProbitRegression.from_formula(formula, births).sample(rng=1),
    "logistic": gk.LogisticRegression.from_formula(formula, births).sample(rng=1),
}
print(fits["logistic"].summary(), gk.compare(fits), sep="\n\n", end="\n\n")

mothers = {"age": [25, 25], "lwt": [120, 120], "race": [1, 1], "smoke": [0, 1], "ht": [0, 0]}
for name, post in fits.items():
    without, smoking = post.predict(mothers, kind="mean").mean(axis=(0, 1))
    print(f"By {name}, the risk is {without:.2f} for a non-smoker and {smoking:.2f} for a smoker.")

fits["logistic"].plot("forest").savefig("birthwt.png")
