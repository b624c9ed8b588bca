"""Files are whole or absent, and only sound ones open."""

import copy
import datetime
import io
import json
import os
import pickle
import stat
import tracemalloc
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.truth import quick

import gibbskit as gk
from gibbskit.posterior._archive import MANIFEST, Writer

DATA = {"y": list("nyynynyy"), "x": [1, 2, 4, 3, 5, 2, 1, 6], "g": list("abababba")}
RESPONSE = [0.3, 1.1, -0.4, 2.0, 0.9, 1.4]
seeded = settings(derandomize=True, deadline=None, max_examples=150, database=None)


@pytest.fixture(scope="module")
def posterior():
    prior = {"g[T.b]": gk.Normal(0, sd=2)}
    model = gk.ProbitRegression.from_formula("y ~ scale(x) + g", DATA, beta=prior)
    return quick(model, 5, chains=2, keep_latent=True)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("saving") / "post.npz"


@pytest.fixture(scope="module")
def whole(posterior, path):
    posterior.save(path)
    return path.read_bytes()


def unpack(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    return json.loads(members.pop(MANIFEST)), members


def load_packed(path, manifest, members, method=zipfile.ZIP_STORED):
    with zipfile.ZipFile(path, "w", method) as archive:
        for name, content in {MANIFEST: json.dumps(manifest), **members}.items():
            archive.writestr(name, content)
    return gk.load(path)


def npy(array):
    np.save(buffer := io.BytesIO(), array)
    return buffer.getvalue()


def test_numpy_alone_reads_the_draws(posterior, whole):
    with np.load(io.BytesIO(whole), allow_pickle=False) as file:
        np.testing.assert_array_equal(file["draws/beta"], posterior["beta"])
        assert json.loads(file[MANIFEST])["version"] == 1


def test_saving_what_was_loaded_gives_the_same_bytes(whole, path):
    path.write_bytes(whole)
    pickle.loads(pickle.dumps(gk.load(path))).save(path)
    assert path.read_bytes() == whole


def test_latents_are_read_and_not_drawn_again(posterior, whole, path):
    manifest, members = unpack(whole)
    members["latent/latent.npy"] = npy(posterior["latent"] / 2)
    loaded = load_packed(path, manifest, members)
    np.testing.assert_array_equal(loaded["latent"], posterior["latent"] / 2)


def test_chains_from_another_build_keep_their_draws_and_go_on(posterior, whole, path):
    manifest, members = unpack(whole)
    manifest["run"]["build"] = "0.0.1; portable; another sampler"
    longer = load_packed(path, manifest, members).extend(40)
    np.testing.assert_array_equal(longer["beta"][:, :5], posterior["beta"])
    assert longer != posterior.extend(40)


@pytest.mark.parametrize(
    "labels",
    [
        ["é", "=1+1", "b\n"],
        [-1, 2**70, 2**70 + 1],
        [0.1, 1e-300, 2.0],
        [True, False, True],
        [datetime.date(2020, 1, day) for day in (3, 1, 2)],
        np.array(["2020-01-03", "2020-01-01", "2020-01-02"], "M8[ns]"),
        pd.to_datetime(["2020-01-03 10:00", "2020-01-01 00:00", "2020-01-02 00:00"], utc=True),
        pd.Categorical(["z", "a", "z"], categories=["z", "unused", "a"]),
        pd.cut([1, 5, 9], [0, 2, 6, 10]),
    ],
    ids=lambda labels: type(labels[0]).__name__,
)
@pytest.mark.parametrize("formula", [False, True])
def test_group_labels_survive(labels, formula, path):
    group = pd.Series(labels).repeat(2).reset_index(drop=True)
    if formula:
        model = gk.RandomEffects.from_formula("y ~ g", {"y": RESPONSE, "g": group})
    else:
        model = gk.RandomEffects(RESPONSE, group)
    original = quick(model, 4)
    original.save(path)
    loaded = gk.load(path)
    assert loaded.labels == original.labels
    assert loaded["u"].shape[-1] >= group.nunique()
    expected = original.predict(kind="mean")
    np.testing.assert_array_equal(loaded.predict(group=group, kind="mean"), expected)
    np.testing.assert_array_equal(loaded.predict(group=labels[1], kind="mean"), expected[..., 2:3])


def test_code_that_is_not_ours_is_saved_as_draws_alone(path):
    class Mine(gk.NormalModel):
        pass

    target = gk.Target(lambda x: -x @ x / 2, [0.0, 0.0], names=["a", "b"])
    sweep = gk.Gibbs({"k/../n": lambda state, rng: rng.integers(5)}, {"k/../n": 1})
    for subject in (target, sweep, Mine(RESPONSE)):
        original = quick(subject, 20, chains=2)
        original.save(path)
        gk.load(path).save(path)
        loaded = gk.load(path)
        assert loaded == original
        assert repr(loaded.summary()) == repr(original.summary())
        with pytest.raises(gk.InputError, match=f"{type(subject).__name__}.*cannot hold its code"):
            loaded.extend(1)
        with pytest.raises(gk.InputError, match="rows of data"):
            loaded.waic()


@pytest.mark.parametrize("failure", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_save_leaves_the_old_file(posterior, tmp_path, monkeypatch, failure):
    def write_half(self, file, manifest):
        file.write(b"PK")
        raise failure

    (tmp_path / "post.npz").write_bytes(b"old")
    monkeypatch.setattr(Writer, "write", write_half)
    with pytest.raises(type(failure)):
        posterior.save(tmp_path / "post.npz")
    assert [(p.name, p.read_bytes()) for p in tmp_path.iterdir()] == [("post.npz", b"old")]


@pytest.mark.skipif(os.name != "posix", reason="needs links and modes")
def test_a_save_follows_links_and_keeps_permissions(posterior, tmp_path):
    (tmp_path / "real").touch(0o600)
    (tmp_path / "link").symlink_to("real")
    posterior.save(tmp_path / "link")
    assert gk.load(tmp_path / "real") == posterior
    assert stat.S_IMODE((tmp_path / "real").stat().st_mode) == 0o600
    with pytest.raises(FileNotFoundError, match=r"absent.post\.npz"):
        posterior.save(tmp_path / "absent" / "post.npz")


def test_foreign_cut_and_newer_files_are_named_as_such(whole, path):
    np.savez(archive := io.BytesIO(), beta=np.zeros(3))
    for content, message in [
        (b"", "not a saved posterior"),
        (b"beta,sigma2\n1,2\n", "not a saved posterior"),
        (pickle.dumps({}), "not a saved posterior"),
        (archive.getvalue(), "is an archive, but not"),
        (whole[: len(whole) // 2], "cut short"),
        (whole[:-1], "cut short"),
    ]:
        path.write_bytes(content)
        with pytest.raises(gk.InputError, match=rf"post\.npz .*{message}"):
            gk.load(path)
    manifest, members = unpack(whole)
    with pytest.raises(gk.InputError, match=r"version 2.*upgrade"):
        load_packed(path, manifest | {"version": 2}, members)
    for other, message in [(path.parent, "regular file"), (path.parent / "no", "cannot be read")]:
        with pytest.raises(gk.InputError, match=message):
            gk.load(other)


@pytest.mark.parametrize(
    ("member", "array", "message"),
    [
        ("draws/beta", np.array([{}], object), "right type"),
        ("draws/beta", np.zeros((2, 5, 3), np.float32), "right type"),
        ("draws/beta", np.zeros((2, 5, 3), int), "wrong type"),
        ("draws/beta", np.full((2, 5, 3), np.nan), "NaN"),
        ("draws/beta", np.zeros((2, 5, 3, 1)), "wrong shape"),
        ("draws/beta", np.zeros((0, 10**15, 3)), "missized"),
        ("data/y", np.arange(8), "no label"),
        ("data/X", np.ones((7, 3)), "rows differ"),
        ("priors/beta.sd", -np.ones(3), "positive"),
        ("latent/latent", np.zeros((2, 5, 9)), "latents"),
        ("run/streams", np.zeros((2, 3), np.uint64), "states"),
        ("carried/position", np.full((2, 3), np.inf), "infinity"),
    ],
)
def test_wrong_arrays_are_refused(whole, path, member, array, message):
    manifest, members = unpack(whole)
    assert f"{member}.npy" in members
    with pytest.raises(gk.InputError, match=f"damaged: .*{message}"):
        load_packed(path, manifest, members | {f"{member}.npy": npy(array)})


def test_a_state_that_no_chain_could_reach_is_not_resumed(path):
    quick(gk.PoissonChangePoint([3, 4, 0, 1]), 2, chains=1, method="gibbs").save(path)
    manifest, members = unpack(path.read_bytes())
    members["carried/position.npy"] = npy(np.full((1, 3), 1e9))
    with pytest.raises(gk.InputError, match="cannot be resumed"):
        load_packed(path, manifest, members).extend(1)


def test_only_listed_classes_are_built(whole, path):
    manifest, members = unpack(whole)
    for name in ("Target", "load", "os.getcwd"):
        with pytest.raises(gk.InputError, match="no model called"):
            load_packed(path, manifest | {"model": manifest["model"] | {"class": name}}, members)
    manifest["model"]["priors"]["beta"]["prior"] = "_rebuild"
    with pytest.raises(gk.InputError, match="no known kind"):
        load_packed(path, manifest, members)


def test_sizes_are_checked_before_memory_is_taken(posterior, whole, path):
    manifest, members = unpack(whole)
    assert load_packed(path, manifest, members, zipfile.ZIP_DEFLATED) == posterior
    claim = members["draws/beta.npy"].replace(b"(2, 5, 3), }" + b" " * 8, b"(2, 500000000, 3), }")
    for content, message in [(claim, "missized"), (npy(np.zeros((2, 250_000, 3))), "inflate")]:
        with pytest.raises(gk.InputError, match=message):
            load_packed(path, manifest, members | {"draws/beta.npy": content}, zipfile.ZIP_DEFLATED)
        tracemalloc.start()
        with pytest.raises(gk.InputError):
            gk.load(path)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 500_000


@seeded
@given(st.randoms(use_true_random=True))
def test_damaged_bytes_give_the_same_posterior_or_an_input_error(posterior, whole, path, random):
    content, at = bytearray(whole), random.randrange(len(whole))
    content[at : at + random.choice([0, 1, 1, 1, 4])] = random.randbytes(random.choice([1, 1, 4]))
    path.write_bytes(content)
    try:
        loaded = gk.load(path)
    except gk.InputError:
        return
    assert loaded == posterior


def places(node):
    for key in node if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


ODD = [None, True, -1, 0, 2, 10**30, 10**400, 0.5, "", "x", [], [[]], {}, {"array": "data/X"}]


@seeded
@given(st.randoms(use_true_random=True))
def test_a_changed_manifest_works_or_gives_an_input_error(whole, path, random):
    manifest, members = unpack(whole)
    node, key = random.choice(list(places(manifest)))
    other, other_key = random.choice(list(places(manifest)))
    node[key] = copy.deepcopy(random.choice([*ODD, other[other_key]]))
    if random.random() < 0.1:
        del node[key]
    try:
        with warnings.catch_warnings(action="error"):
            loaded = load_packed(path, manifest, members)
            results = [loaded.extend(40)["beta"], loaded.predict(DATA), loaded.summary()["mean"]]
    except gk.InputError:
        return
    assert all(np.isfinite(values).all() for values in results)
