from numpy.random import Generator

__pyx_capi__: dict[str, object]

def lone_truncated_normal(
    rng: Generator, mean: float, sd: float, low: float, high: float
) -> float: ...
def lone_gamma(rng: Generator, shape: float) -> float: ...
