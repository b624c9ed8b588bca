"""Someone's draws as a matrix whose rows are known elements of the reference's parameters."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from gibbskit._typing import Floats
from gibbskit.errors import InputError
from gibbskit.grading._chains import counter, role, rows_by_chain, stored_in_turn
from gibbskit.grading._layout import HUGE, Layout, Slot, distinct_elements
from gibbskit.grading._names import Family, Names, listing
from gibbskit.grading._sources import Source, open_source

ColumnNames: TypeAlias = Sequence[str | None] | Mapping[str, str | None] | None
# What samplers record beside their draws.
_STATISTIC = re.compile(
    r"__$|^\W*(lp|ll|log.?(p|lik|dens)|acc|reject|deviance|energy|time|seed|(student.?)?id$)", re.I
)


@dataclass(frozen=True, eq=False)
class Submission:
    slots: tuple[Slot, ...]  # in the order of the reference's parameters
    values: Floats  # (slot, draw), one chain after another, with a mixture's labels as given
    lengths: tuple[int, ...]  # of the chains
    named: bool  # False if the columns were taken by position
    notes: tuple[str, ...]
    absent: tuple[str, ...]  # parameters, or elements of them, that it does not give
    unknown: tuple[str, ...]  # ignored columns that could hold draws of a parameter


class _Column(NamedTuple):
    name: str
    slot: Slot
    values: Floats  # (draw) or (chain, draw)


def read_submission(
    draws: Any,
    layout: Layout,
    names: ColumnNames = None,
    warmup: int = 0,
    options: Mapping[str, Any] | None = None,
) -> Submission:
    """`options` go to the reader of delimited text. An error names the file, if there is one."""
    try:
        known = Names(layout.parameters)
        with np.errstate(all="ignore"):
            return _read(open_source(draws, known, options or {}), layout, known, names, warmup)
    except InputError as error:
        if not isinstance(draws, str | os.PathLike):
            raise
        path = os.fspath(draws)
        path = path if path.isprintable() else repr(path)
        raise InputError(str(error) if path in str(error) else f"{path}: {error}") from None


def _read(
    source: Source, layout: Layout, known: Names, names: ColumnNames, warmup: int
) -> Submission:
    if names is None and not source.named and not any(map(known.parse, source.keys[:100])):
        source, columns = _by_position(source, layout)
        unknown: tuple[str, ...] = ()
    else:
        source = _renamed(source, names)
        columns, unknown = _by_name(source, known, layout)
    columns, absent = _one_of_each(columns, layout, source.notes)
    if len(shapes := {np.atleast_2d(c.values).shape: c.name for c in columns}) > 1:
        given = ", ".join(f"{shape} for {listing([name])}" for shape, name in shapes.items())
        raise InputError(f"the numbers of chains and draws differ: {given}")
    chains = rows_by_chain(source, {column.name for column in columns}, *next(iter(shapes)))
    values = np.array([column.values.ravel() for column in columns])
    if len(chains) == 1 and (turns := stored_in_turn(values[:, chains[0]])) > 1:
        chains = [chains[0][first::turns] for first in range(turns)]
        source.notes.append(f"the rows come from {turns} chains in turn, and were taken so")
    if not any(len(chain) > warmup for chain in chains):
        raise InputError(f"there are no draws{f' after warmup={warmup}' * (warmup > 0)}")
    chains = [chain[warmup:] for chain in chains if len(chain) > warmup]
    rows = np.concatenate(chains)
    values = values.take(rows, axis=1)
    if (missing := np.isnan(values)).any() and not np.isinf(values).any():
        draw = missing.any(axis=0).argmax()
        name = listing([columns[missing[:, draw].argmax()].name])
        raise InputError(f"{name} is missing at {source.where(rows[draw])}; give only whole draws")
    values = np.clip(np.where(missing, HUGE, values), -HUGE, HUGE)  # NaN that follows an overflow
    slots = tuple(column.slot for column in columns)
    lengths, notes = tuple(map(len, chains)), tuple(source.notes)
    return Submission(slots, values, lengths, source.named, notes, absent, unknown)


def _turned(source: Source) -> Source:
    """An unnamed matrix with its rows as columns."""
    body = np.column_stack([source.numbers(j) for j in range(len(source.keys))])
    notes = [*source.notes, "the parameters are in rows"]
    keys = [f"V{j + 1}" for j in range(len(body))]
    return Source(keys, body.__getitem__, False, lambda row: f"draw {row + 1}", notes)


def _is_wide(source: Source, widths: set[int]) -> bool:
    """Whether an unnamed matrix has a row, and not a column, for each parameter."""
    if source.named or not source.keys or len(source.keys) in widths:
        return False
    return np.shape(source.fetch(0)) in {(width,) for width in widths}


def _renamed(source: Source, names: ColumnNames) -> Source:
    if names is None:
        return source
    if isinstance(names, Mapping):
        keys = [names.get(key, key) for key in source.keys]
    else:
        source = _turned(source) if _is_wide(source, {len(names)}) else source
        if len(keys := list(names)) != len(source.keys):
            raise InputError(
                f"names has {len(names)} entries for {len(source.keys)} columns; give one for "
                "each, with None for a column to skip"
            )
    source.keys, source.named = [key or "" for key in keys], True
    return source


def _by_position(source: Source, layout: Layout) -> tuple[Source, list[_Column]]:
    """Columns without names, in the model's order, after any that count chains or iterations."""
    slots = [Slot(p, j) for p in layout.parameters for j in range(p.size)]
    source = _turned(source) if _is_wide(source, {len(slots)}) else source
    extra = len(source.keys) - len(slots)
    counters = [counter(source.numbers(j)) for j in range(extra if extra <= 2 else 0)]
    if extra != len(counters) or None in counters or len(set(counters)) < extra:
        raise InputError(
            f"its {len(source.keys):,} columns have no names, and the reference has {len(slots)}: "
            f"{listing([slot.label for slot in slots])}; add a header, or set names="
        )
    source.keys = [*map(str, counters), *(slot.label for slot in slots)]
    source.notes.append(f"the columns have no names, and were taken as {listing(source.keys)}")
    return source, [
        _Column(slot.label, slot, _series(slot.label, source.numbers(j), source.notes))
        for j, slot in enumerate(slots, extra)
    ]


def _by_name(source: Source, known: Names, layout: Layout) -> tuple[list[_Column], tuple[str, ...]]:
    """The columns that are ours, and the names of those others that could be draws."""
    columns, single, used = [], [], set()
    for j, key in enumerate(source.keys):
        family = known.whole(key)
        if family and family.shape and (values := source.numbers(j)).ndim > 1:
            columns += _elements(key, family, values, source.notes)
            used.add(j)
        else:
            single.append(j)
    slots = known.match(source.keys[j] for j in single)
    for j in single:
        if (key := source.keys[j]) in slots:
            columns.append(_Column(key, slots[key], _series(key, source.numbers(j), source.notes)))
            used.add(j)
        elif family := known.whole(key):
            raise InputError(f"{key} is one column, but has the shape {family.shape} in the model")
    unused = {
        j: key for j, key in enumerate(source.keys) if j not in used and key and not role(key)
    }
    others = list(unused.values())
    if not columns:
        labels = listing([label for p in layout.parameters for label in p.labels])
        raise InputError(
            f"no column is named after a parameter: it has {listing(others) or 'none'}, and the "
            f"reference has {labels}; rename them, or set names="
        )
    if others:
        source.notes.append(f"ignored, as no parameter has such a name: {listing(others)}")
    likely = (j for j, key in unused.items() if not _STATISTIC.search(key))
    return columns, tuple(unused[j] for j in likely if _is_numeric(source, j))


def _is_numeric(source: Source, position: int) -> bool:
    try:
        return source.numbers(position).size > 1
    except InputError:
        return False


def _series(name: str, values: Floats, notes: list[str]) -> Floats:
    """One element's draws, as (draw) or (chain, draw)."""
    while values.ndim > 1 and values.shape[-1] == 1:
        values = values[..., 0]
    if not 1 <= values.ndim <= 2:
        raise InputError(
            f"{listing([name])} has shape {values.shape}; give (chain, draw) or (draw) for each "
            "element"
        )
    if values.ndim == 2 and values.shape[1] <= 32 and len(values) > 4 * values.shape[1]:
        if (note := "the first axis is much the longer, and was taken as draws") not in notes:
            notes.append(note)
        return values.T
    return values


def _elements(name: str, family: Family, values: Floats, notes: list[str]) -> list[_Column]:
    """The columns of an array that holds a whole parameter."""
    shape, count = family.shape, len(family.shape)
    if values.shape[-count:] != shape and values.shape[:-1] == shape:
        values = np.moveaxis(values, -1, 0)
    elif values.shape[-count:] != shape and shape == (1,):
        values = values[..., None]
    if values.shape[-count:] != shape or not 1 <= values.ndim - count <= 2:
        sizes = ", ".join(map(str, shape))
        raise InputError(
            f"{name} has shape {values.shape}; give (chain, draw, {sizes}) or (draw, {sizes})"
        )
    return [
        _Column(name, family.slot(index), _series(name, values[..., *index], notes))
        for index in np.ndindex(shape)
    ]


def _one_of_each(
    columns: list[_Column], layout: Layout, notes: list[str]
) -> tuple[list[_Column], tuple[str, ...]]:
    """In the model's order, each parameter on one scale and each symmetric pair once; and the
    names of what is absent. Group effects do not count, as they are often left out or centred."""
    kept: list[_Column] = []
    absent: list[str] = []
    for p in layout.parameters:
        own = [column for column in columns if column.slot.parameter.name == p.name]
        powers = [column.slot.power for column in own]
        power = max((1.0, -1.0, 0.5), key=powers.count)
        found = _by_element([column for column in own if column.slot.power == power])
        if spare := [column.name for column in own if column.slot.power != power]:
            notes.append(f"ignored, as {p.name} is given on another scale: {listing(spare)}")
        lacking = [int(j) for j in distinct_elements(p) if j not in found]
        if p.support == "simplex" and len(lacking) == 1 and found:
            rest = np.maximum(1 - np.sum([c.values for c in found.values()], axis=0), 0)
            last = lacking.pop()
            found[last] = _Column(p.name, Slot(p, last), rest)
        if layout.mixture:
            counts = np.bincount(np.array([*found], int) % (p.size // p.shape[0]))
            if set(counts) - {0, p.shape[0]}:
                raise InputError(f"{p.name} is given for only some components; give it for all")
        kept += [found[element] for element in sorted(found)]
        absent += [Slot(p, j).label for j in lacking] if found else [p.name]
    if absent:
        notes.append(f"not given, so not graded: {listing(absent)}")
    return kept, tuple(name for name in absent if name not in ("u", "coef"))


def _by_element(columns: list[_Column]) -> dict[int, _Column]:
    found: dict[int, _Column] = {}
    seen: dict[int, str] = {}
    for column in columns:
        slot, index = column.slot, column.slot.index
        if slot.element in seen:
            both = listing([seen[slot.element], column.name])
            raise InputError(f"two columns hold {slot.label}: {both}; drop one")
        seen[slot.element] = column.name
        if slot.parameter.support == "covariance":
            upper = (*index[:-2], *sorted(index[-2:]))
            slot = replace(slot, element=int(np.ravel_multi_index(upper, slot.parameter.shape)))
        first = found.setdefault(slot.element, column._replace(slot=slot)).values
        if first is not column.values and first.shape == column.values.shape:
            apart = ~np.isclose(first, column.values, rtol=1e-3, atol=0, equal_nan=True)
            if 20 * apart.sum() > apart.size:
                raise InputError(f"{slot.label} differs from its mirror image; give whole matrices")
    return found
