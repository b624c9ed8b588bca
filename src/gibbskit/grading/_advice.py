"""What a student can do about each mistake."""

ADVICE = {
    "variance-as-sd": (
        "R's rnorm and dnorm, and NumPy's and SciPy's normal, take a standard deviation: pass the "
        "square root of the variance, or a Cholesky factor of a covariance matrix."
    ),
    "rate-as-scale": (
        "NumPy's gamma takes a scale, which is 1 / rate, and the third argument of R's rgamma is a "
        "rate; check each gamma, inverse gamma and Wishart call against its documentation."
    ),
    "missing-jacobian": (
        "A walk on log x must add log x to the log density, and a walk on logit x must add "
        "log x + log(1 - x). In a Gibbs step, check instead that the shape is not short by 1."
    ),
    "missing-hastings": (
        "Unless the proposal is symmetric, multiply the acceptance ratio by "
        "q(current | proposed) / q(proposed | current)."
    ),
    "prior-ignored": "Include the prior in the log density, and in each conditional's parameters.",
    "accepted-only": (
        "Store the current value again after a rejection, so that every iteration gives one row."
    ),
    "stale-values": (
        "Each update must use the newest values of the other parameters, including those drawn "
        "earlier in the same iteration, and each row must hold one iteration's values."
    ),
    "wrong-scale": (
        "Convert the draws before saving them (variance = sd² = 1 / precision), or name the "
        "column for what it holds: sigma2, sigma or precision."
    ),
    "swapped-columns": "Put the names in the order in which the values are stored.",
    "warmup-kept": "Drop the draws from before the chain reached the posterior.",
    "stuck": (
        "Check that each accepted value is assigned and stored, that the log density is finite at "
        "the start, and that the step size is near the posterior's sd."
    ),
}
