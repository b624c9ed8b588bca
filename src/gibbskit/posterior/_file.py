"""Saving a posterior, and opening one. docs/file-format.md is the promise that this keeps."""

import os
import stat
import struct
import typing
import zipfile
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np

from gibbskit import __version__
from gibbskit._inputs.parameters import Parameter, Support
from gibbskit._inputs.recipes import Recipe
from gibbskit._samplers.plan import Plan, Request
from gibbskit._typing import Array, Draws
from gibbskit.errors import InputError, SamplingError
from gibbskit.posterior._archive import (
    MOST_INFLATION,
    SLACK,
    Reader,
    Unreadable,
    Writer,
    entry,
    need,
)
from gibbskit.posterior._atomic import Path, file_name, replacing
from gibbskit.posterior._encoding import decode_data, decode_names, decode_prior, encode
from gibbskit.posterior._observed import Blueprint, Observed
from gibbskit.posterior._posterior import Posterior
from gibbskit.posterior._sampling import MOST_CHAINS
from gibbskit.posterior._stored_run import decode_run, encode_run
from gibbskit.posterior._subject import Subject

FORMAT, VERSION = "gibbskit posterior", 1

# What zipfile, json and the constructors raise when they are given nonsense.
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, struct.error, EOFError, OSError, RuntimeError),
    *(ValueError, TypeError, LookupError, AttributeError, ArithmeticError, SamplingError),
)


class Detached(Subject):
    """Stands in for the user's own target or model class, whose code no file holds."""

    def __init__(self, kind: str, parameters: tuple[Parameter, ...], notes: list[str]) -> None:
        self._kind, self._parameters, self._lines = kind, parameters, notes

    def __repr__(self) -> str:
        return f"<the draws of a {self._kind}, loaded without its code>"

    def _notes(self) -> list[str]:
        return list(self._lines)

    def _draw_latent(self, params: Draws, rng: np.random.Generator) -> Array:
        raise InputError("latent variables cannot be drawn without the model's code")

    def _plan(self, request: Request) -> Plan:
        raise InputError(
            f"these draws were saved from a {self._kind}, and a file cannot hold its code, so "
            "they cannot be extended; build it again and pass the last draws as init="
        )


def save_posterior(posterior: Posterior, path: Path) -> None:
    subject, record, writer = posterior._subject, posterior._record, Writer()
    blueprint = subject._blueprint() if isinstance(subject, Observed) else None
    latent = posterior["latent"] if record.keep_latent else None
    manifest = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": __version__,
        "model": None if blueprint is None else _encode_model(blueprint, writer),
        "target": _encode_target(subject) if blueprint is None else None,
        "draws": {name: writer.add("draws", name, v) for name, v in record.draws.items()},
        "latent": None if latent is None else writer.add("latent", "latent", latent),
        "run": encode_run(record, writer),
    }
    with replacing(path) as file:
        writer.write(file, manifest)


def _encode_model(blueprint: Blueprint, writer: Writer) -> dict[str, Any]:
    name, data, priors, recipe = blueprint
    return {
        "class": name,
        "data": {key: encode(value, "data", key, writer) for key, value in data.items()},
        "priors": {key: encode(value, "priors", key, writer) for key, value in priors.items()},
        "formula": None if recipe is None else recipe.to_json(),
    }


def _encode_target(subject: Subject) -> dict[str, Any]:
    return {
        "class": subject._kind if isinstance(subject, Detached) else type(subject).__name__,
        "notes": subject._notes(),
        "parameters": {
            p.name: {"support": p.support, "axes": [axis and list(axis) for axis in p.axes]}
            for p in subject._parameters
        },
    }


def open_posterior(path: Path, build: Callable[[Blueprint], Observed]) -> Posterior:
    """`build` makes a model by its public constructor, which checks the data and the priors."""
    name = file_name(path)
    shown = name if name.isprintable() else repr(name)
    try:
        if not stat.S_ISREG(os.stat(name).st_mode):
            raise Unreadable("is not a regular file")
        with open(name, "rb") as file:
            try:
                return _read(Reader(file), build)
            except _DAMAGE as error:
                cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
                raise Unreadable(f"is damaged: {' '.join(cause.split())[:300]}") from None
    except Unreadable as fault:
        raise InputError(f"{shown} {fault}") from None
    except OSError as error:
        raise InputError(f"{shown} cannot be read ({error.strerror or error})") from None


def _read(reader: Reader, build: Callable[[Blueprint], Observed]) -> Posterior:
    manifest = reader.manifest()
    if manifest.get("format") != FORMAT:
        raise Unreadable("is not a saved posterior: its manifest names another format")
    if (version := entry(manifest, "version", int)) > VERSION:
        raise Unreadable(
            f"has format version {version}, and gibbskit {__version__} reads up to {VERSION}; "
            "upgrade gibbskit to open it"
        )
    need(version == VERSION, "its format version is unknown")
    draws = {name: reader.array(v, "fi") for name, v in entry(manifest, "draws", dict).items()}
    lead = next((values.shape[:2] for values in draws.values() if values.size), ())
    need(len(lead) == 2 and lead[0] <= MOST_CHAINS, "it has no draws, or too many chains")
    latent = None if manifest["latent"] is None else reader.array(manifest["latent"], "fiub")
    record = decode_run(entry(manifest, "run", dict), draws, latent is not None, reader)

    subject: Subject
    if manifest["model"] is None:
        subject = _decode_target(entry(manifest, "target", dict), draws)
    else:
        subject = build(_decode_model(entry(manifest, "model", dict), draws, reader))
        need(record.checkpoint.settings.method in subject.methods, "its method is unknown")
        if latent is not None:
            shape = subject._latent_shape
            need(shape and latent.shape == lead + shape, "the latents do not match the model")
    need(list(draws) == [p.name for p in subject._parameters], "the draws do not match the model")
    for parameter in subject._parameters:
        _check_draws(parameter, draws[parameter.name], lead)
    text = sum(p.size * _label_length(p) for p in subject._parameters)
    need(text <= MOST_INFLATION * (reader.size + SLACK), "its labels would be too long")
    need(latent is None or latent.shape[:2] == lead, "the latents do not match the draws")
    return Posterior(subject, record, latent)


def _decode_model(stored: dict[str, Any], draws: Draws, reader: Reader) -> Blueprint:
    data = {k: decode_data(v, reader) for k, v in entry(stored, "data", dict).items()}
    # The one argument that sizes a model without an array of that size behind it.
    widest = max(max(values.shape[2:], default=1) for values in draws.values())
    need(data.get("components", 0) <= widest, "the draws do not match the model")
    return Blueprint(
        entry(stored, "class", str),
        data,
        {k: decode_prior(v, reader) for k, v in entry(stored, "priors", dict).items()},
        None if stored["formula"] is None else Recipe.from_json(stored["formula"]),
    )


def _decode_target(stored: dict[str, Any], draws: Draws) -> Detached:
    parameters = []
    for name, described in entry(stored, "parameters", dict).items():
        shape, axes = draws[name].shape[2:], entry(described, "axes", list)
        support = described["support"]
        need(support in typing.get_args(Support) and len(axes) <= len(shape), f"{name} is garbled")
        parameters.append(Parameter(name, shape, support, tuple(map(decode_names, axes, shape))))
    notes = decode_names(entry(stored, "notes", list)) or ()
    return Detached(entry(stored, "class", str), tuple(parameters), list(notes))


def _label_length(parameter: Parameter) -> float:
    return len(parameter.name) + sum(sum(map(len, a)) / len(a) for a in parameter.axes if a)


def _check_draws(parameter: Parameter, values: Array, lead: tuple[int, ...]) -> None:
    """Rounding can put a true draw on the edge of its support, so the edge is allowed."""
    name, support = parameter.name, parameter.support
    need(values.shape == lead + parameter.shape, f"the draws of {name} have the wrong shape")
    need((values.dtype.kind == "i") == (support == "integer"), f"{name} has the wrong type")
    if support == "covariance":
        values = values.diagonal(0, -2, -1)
    elif support == "increasing":
        with np.errstate(over="ignore"):
            values = np.diff(values, prepend=0)
    low = {"real": -np.inf, "integer": -np.inf, "correlation": -1}.get(support, 0)
    high = 1 + 1e-9 if support in ("unit", "simplex", "correlation") else np.inf
    inside = not values.size or low <= values.min() <= values.max() <= high
    need(inside, f"the draws of {name} are outside its range")
