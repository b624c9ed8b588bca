"""When did the rate of British coal-mining disasters change?"""

import numpy as np

import gibbskit as gk

coal = gk.datasets.load("coal")
post = gk.PoissonChangePoint(coal["disasters"]).sample(rng=1)
print(post.summary())

change = np.bincount(post.flat("change")).argmax()  # the number of years at the first rate
print(f"\nThe likeliest last year at the first rate is {coal['year'][change - 1]}.")
last_year = post.predict(rng=2)[..., -1]
print(f"A year like 1962 has no disaster with probability {np.mean(last_year == 0):.2f}.")

post.plot("predictive").savefig("coal.png")
