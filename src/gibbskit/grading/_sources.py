"""Files, data frames, mappings and arrays, each opened as named arrays."""

import os
import re
import zipfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from gibbskit._engine.memory import require_memory
from gibbskit._inputs.tables import Table, read_table
from gibbskit._typing import Array, Floats
from gibbskit.errors import InputError
from gibbskit.grading._names import Names, listing
from gibbskit.models._loading import load
from gibbskit.posterior._archive import MANIFEST

_FRACTION = re.compile(r"-?\d+[.,]\d*[1-9]\d*(e[-+]?\d+)?", re.I)


@dataclass
class Source:
    """Arrays by name, fetched only if they are needed, so that an unused one cannot do harm."""

    keys: list[str]
    fetch: Callable[[int], Any]
    named: bool = True
    where: Callable[[int], str] = lambda row: f"row {row + 1}"
    notes: list[str] = field(default_factory=list)

    def numbers(self, position: int) -> Floats:
        values = self.fetch(position)
        try:
            if np.iscomplexobj(values):
                raise TypeError
            return np.asarray(np.ma.filled(np.ma.asarray(values).astype(float), np.nan))
        except (TypeError, ValueError, OverflowError):
            name = listing([self.keys[position]])
            raise InputError(f"{name} must be an array of real numbers") from None


def open_source(draws: Any, names: Names, options: Mapping[str, Any]) -> Source:
    """`options` go to the reader of delimited text."""
    if isinstance(draws, str | os.PathLike):
        path = Path(draws)
        if path.suffix.lower() in (".npy", ".npz"):
            return open_source(_load_arrays(path), names, options)
        return _from_table(_read_text(path, options), names)
    draws = draws.to_frame() if hasattr(draws, "to_frame") else draws
    if hasattr(draws, "columns"):
        return _from_frame(draws, names)
    draws = getattr(draws, "posterior", draws)  # ArviZ
    draws = getattr(draws, "data_vars", draws)
    if isinstance(draws, Mapping):
        keys = list(draws)
        return Source([str(key) for key in keys], lambda j: draws[keys[j]])
    if isinstance(draws, np.ndarray) and draws.dtype.names:
        return open_source({name: draws[name] for name in draws.dtype.names}, names, options)
    if isinstance(draws, np.ndarray | list | tuple):
        return _from_array(Source(["the array"], lambda _: draws).numbers(0))
    raise InputError(
        "draws must be a mapping of arrays, a data frame, an array or the path of a file, "
        f"not {type(draws).__name__}"
    )


def _load_arrays(path: Path) -> Any:
    """An array, or a mapping of them. Nothing is unpickled."""
    try:
        if path.exists() and not path.is_file():
            raise InputError("this is not a regular file")
        with path.open("rb") as start:
            zipped = start.read(2) == b"PK"
        if not zipped:
            return np.array(np.load(path, mmap_mode="r", allow_pickle=False))
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
            saved_posterior = MANIFEST in archive.namelist()
        if saved_posterior:
            return load(path)
        require_memory(8 * size, "its arrays", "thin the draws")
        with np.load(path, allow_pickle=False) as file:
            arrays = {name: file[name] for name in file}
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror or error})") from None
    except Exception:  # a damaged file fails in many ways, in zipfile, zlib and NumPy
        raise InputError(
            "this is not a NumPy file of plain numbers; save it with numpy.savez(path, mu=..., ...)"
        ) from None
    return arrays["arr_0"] if list(arrays) == ["arr_0"] else arrays


def _read_text(path: Path, options: Mapping[str, Any]) -> Table:
    """Draws settle some of what is ambiguous in data: a blank row holds none, a first row such as
    0,1,2 can be passed over without harm, and a first column of counts is no parameter, as one of
    fractions is no index."""
    given: dict[str, Any] = {"blank_rows": "skip", **options}
    try:
        table = read_table(path, **given)
        if "row_names" in given or not any(map(_FRACTION.fullmatch, (table.row_names or ())[:3])):
            return table
        return read_table(path, **given, row_names=False)
    except InputError as error:
        message = str(error)
    if "set header=True" in message:
        return read_table(path, **{**given, "header": True})
    if "set row_names=True" in message:
        table = read_table(path, **{**given, "row_names": True})
        if all(name.isdigit() for name in table.row_names or ()):
            return table
    if "set " in message and not options:
        message += " (an option of `gibbskit grade`; in Python, pass a data frame instead)"
    raise InputError(message)


def _from_table(table: Table, names: Names) -> Source:
    def where(row: int) -> str:
        return f"line {table.lines[row]}"

    source = Source(list(table.names), table.__getitem__, table.has_header, where, [*table.notes])
    return _by_rows(source, table.row_names, names) or _numbered(source)


def _from_frame(frame: Any, names: Names) -> Source:
    if set(getattr(getattr(frame, "index", None), "names", ())) & {"chain", "draw"}:
        frame = frame.reset_index()
    pandas = hasattr(frame, "iloc")

    def fetch(j: int) -> Any:
        return (frame.iloc[:, j] if pandas else frame[frame.columns[j]]).to_numpy()

    source = Source([str(name) for name in frame.columns], fetch)
    labels = tuple(frame.index) if pandas and frame.index.dtype.kind == "O" else None
    return _by_rows(source, labels, names) or _numbered(source)


def _numbered(source: Source) -> Source:
    """The names that R and pandas give to columns by default are no names at all."""
    keys = source.keys
    defaults = ([f"{p}{j + b}" for j in range(len(keys))] for p, b in (("", 0), ("V", 1), ("X", 1)))
    source.named &= keys not in list(defaults)
    return source


def _by_rows(source: Source, labels: tuple[Any, ...] | None, names: Names) -> Source | None:
    """The table turned over, if parameters name its rows."""
    first = int(labels is None)
    if labels is None:
        try:
            column = np.asarray(source.fetch(0)) if source.keys else np.empty(0)
        except InputError:
            return None
        labels = tuple(column) if column.dtype.kind in "OU" else ()
    if not any(names.parse(str(label)) for label in labels[:1000]):
        return None
    if any(map(names.parse, source.keys)):
        # In a table without a header, the first parameter's row was taken for one.
        raise InputError("both its rows and its columns are named after parameters; keep one set")
    if len(source.keys) == first:
        return None
    body = np.column_stack([source.numbers(j) for j in range(first, len(source.keys))])
    notes = [*source.notes, "the parameters are in rows"]
    keys = [str(label) for label in labels]
    return Source(keys, body.__getitem__, True, lambda row: f"draw {row + 1}", notes)


def _from_array(array: Array) -> Source:
    """(draw), (draw, column) or (chain, draw, column)."""
    if not 1 <= array.ndim <= 3:
        raise InputError(f"an array of draws must have 1 to 3 axes, not the shape {array.shape}")
    columns = array[None] if array.ndim == 1 else np.moveaxis(array, -1, 0)
    return Source([f"V{j + 1}" for j in range(len(columns))], columns.__getitem__, named=False)
