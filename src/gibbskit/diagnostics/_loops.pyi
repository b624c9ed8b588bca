from gibbskit._typing import Array, Floats

def normal_scores(
    ordered: Floats, places: Array, table: Floats, folded: bool = False
) -> Floats: ...
def autocorrelation_times(
    series: Floats, between: Floats, most_lags: int, known: Floats | None = None
) -> Floats: ...
