import csv

import numpy as np
import pandas as pd
from support.truth import quick

import gibbskit as gk
from gibbskit._inputs.tables import read_table


def test_csv_keeps_every_bit_and_awkward_names(tmp_path):
    X = {'a, "b"': [1, 2, 4], "é": [1e-100, 0, 3e-100]}
    posterior = quick(gk.LinearRegression([1.0, 2.5, 2.0], X), 7, chains=2)
    posterior.to_csv(tmp_path / "d.csv")
    frame = pd.read_csv(tmp_path / "d.csv")
    pd.testing.assert_frame_equal(frame, posterior.to_pandas())
    assert frame.loc[8, ["chain", "draw"]].tolist() == [1, 1]
    ours = read_table(tmp_path / "d.csv")[posterior.labels[0]]
    np.testing.assert_array_equal(ours, posterior.flat("beta")[:, 0])


def test_names_stay_text_and_whole_numbers_stay_whole(tmp_path):
    updates = {"=1+1": lambda state, rng: rng.normal(), "chain": lambda state, rng: rng.integers(9)}
    posterior = quick(gk.Gibbs(updates, {"=1+1": 0.0, "chain": 0}), 3, chains=1)
    posterior.to_csv(tmp_path / "d.csv")
    header, first, *_ = csv.reader((tmp_path / "d.csv").read_text().splitlines())
    assert header == [".chain", "draw", "'=1+1", "chain"]
    assert first[3] == str(posterior["chain"][0, 0])


def test_arviz_gets_the_data_and_its_own_copy_of_the_draws():
    Y = {"u": [1, 2, 4, 3], "v": [0, 1, 1, 5]}
    posterior = quick(gk.MultivariateNormalModel(Y), 10, chains=2)
    exported = posterior.to_arviz(log_likelihood=True)
    assert exported.observed_data["y"].sel(column="v").values.tolist() == Y["v"]
    assert exported.log_likelihood["y"].dims == ("chain", "draw", "row")
    covariance = exported.posterior["Sigma"].sel(Sigma_dim_0="u", Sigma_dim_1="v")
    np.testing.assert_array_equal(covariance, posterior["Sigma"][..., 0, 1])
    assert not np.shares_memory(exported.posterior["mu"].values, posterior["mu"])
