"""The container of a saved posterior: a zip of `.npy` arrays and one JSON manifest.

Nothing that is read is trusted. Every size is checked from a header before memory is taken for it.
"""

import json
import math
import re
import zipfile
from typing import Any, BinaryIO, NoReturn, TypeVar

import numpy as np

from gibbskit._engine.memory import require_memory
from gibbskit._inputs.arrays import frozen
from gibbskit._typing import Array
from gibbskit.errors import InputError

MANIFEST = "gibbskit.json"
MOST_MANIFEST_BYTES = 2**26
MOST_MEMBERS = 10_000
# The members, once inflated, may take this many times the file's size, and this many bytes more.
MOST_INFLATION, SLACK = 20, 2**22
_BYTES_PER_JSON_BYTE = 40
_CHUNK = 2**22
_DTYPES = {"f": "<f8", "i": "<i8", "u": "<u8", "b": "|b1"}
_HEADER = re.compile(
    rb"\{'descr': '(<[fiu]8|\|b1)', 'fortran_order': False, "
    rb"'shape': \(([\d, ]*)\), \} *\n"
)

T = TypeVar("T")


class Unreadable(Exception):
    """A fault other than damage. Its text follows the file's name in the message."""


def need(condition: object, fault: str) -> None:
    if not condition:
        raise ValueError(fault)


def entry(stored: object, key: str, kind: type[T]) -> T:
    """An entry of a JSON object, which must be of exactly this type."""
    value = stored.get(key) if isinstance(stored, dict) else None
    if not isinstance(value, kind) or type(value) is not kind:
        raise ValueError(f"its entry {key!r} is missing or of the wrong type")
    return value


class Writer:
    """Collects arrays, and writes them after the manifest that refers to them."""

    def __init__(self) -> None:
        self._arrays: dict[str, Array] = {}

    def add(self, folder: str, name: str, values: Array) -> dict[str, str]:
        """Returns the manifest's reference to the array."""
        plain = re.fullmatch(r"[A-Za-z_][\w.]{0,99}", name, re.ASCII)
        key = f"{folder}/{name if plain else len(self._arrays)}"
        self._arrays[key] = np.asarray(values, _DTYPES[values.dtype.kind], order="C")
        return {"array": key}

    def write(self, file: BinaryIO, manifest: dict[str, Any]) -> None:
        text = json.dumps(manifest, allow_nan=False).encode("ascii")
        if len(text) > MOST_MANIFEST_BYTES or len(self._arrays) >= MOST_MEMBERS:
            raise InputError(
                f"a saved file is limited to {MOST_MANIFEST_BYTES:,} bytes of names and labels, "
                f"and {MOST_MEMBERS:,} arrays; use shorter labels or fewer parameters"
            )
        with zipfile.ZipFile(file, "w") as archive:
            archive.writestr(zipfile.ZipInfo(MANIFEST), text)
            for key, values in self._arrays.items():
                with archive.open(zipfile.ZipInfo(f"{key}.npy"), "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, values, version=(1, 0), allow_pickle=False)


class Reader:
    """Gives each array at most once, so that all it gives fits in `size` bytes."""

    def __init__(self, file: BinaryIO) -> None:
        if file.read(4) != b"PK\x03\x04":
            raise Unreadable("is not a saved posterior; make one with post.save() or fit --save")
        on_disk = file.seek(0, 2)
        try:
            self._archive = zipfile.ZipFile(file)
        except zipfile.BadZipFile:
            raise Unreadable("is cut short or damaged; copy it or save it again") from None
        members = self._archive.infolist()
        self._unread = {member.filename: member for member in members}
        if MANIFEST not in self._unread:
            raise Unreadable(f"is an archive, but not a saved posterior: it has no {MANIFEST}")
        need(len(members) == len(self._unread) <= MOST_MEMBERS, "it lists too many members")
        # zipfile does not bound the output of the other methods.
        methods = {member.compress_type for member in members}
        need(methods <= {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}, "its compression is unknown")
        self.size = sum(member.file_size for member in members)
        if self.size > MOST_INFLATION * on_disk + SLACK:
            raise Unreadable(
                f"would inflate from {on_disk:,} to {self.size:,} bytes, and the limit is "
                f"{MOST_INFLATION} times; use the file as it was saved, without compression"
            )

    def manifest(self) -> dict[str, Any]:
        member = self._unread.pop(MANIFEST)
        need(member.file_size <= MOST_MANIFEST_BYTES, "its manifest is too large")
        try:
            needed = self.size + _BYTES_PER_JSON_BYTE * member.file_size
            require_memory(needed, "is too large: it", "open it where there is more memory")
        except InputError as error:
            raise Unreadable(str(error)) from None
        with self._archive.open(member) as stream:
            manifest = json.loads(stream.read(member.file_size), parse_constant=_not_json)
        need(isinstance(manifest, dict), "its manifest is not a JSON object")
        return dict(manifest)

    def array(self, reference: object, kinds: str = "f", *, finite: bool = True) -> Array:
        """The read-only array that the manifest refers to. `kinds` are its allowed dtype kinds."""
        key = entry(reference, "array", str)
        need(f"{key}.npy" in self._unread, f"the array {key[:100]!r} is missing")
        member = self._unread.pop(f"{key}.npy")
        with self._archive.open(member) as stream:
            start = stream.read(10)
            length = int.from_bytes(start[8:], "little")
            known = start[:8] == b"\x93NUMPY\x01\x00" and length < 1024
            header = _HEADER.fullmatch(stream.read(length)) if known else None
            if not header or (dtype := np.dtype(header[1].decode())).kind not in kinds:
                raise ValueError(f"{key} is not an array of the right type")
            shape = tuple(map(int, header[2].replace(b",", b" ").split()))
            size = dtype.itemsize * math.prod(shape)
            span = math.prod(filter(None, shape))  # an empty array could claim any other axes
            need(10 + length + size == member.file_size and span <= self.size, f"{key} is missized")
            raw = np.empty(size, np.uint8)
            for first in range(0, size, _CHUNK):
                chunk = stream.read(min(_CHUNK, size - first))
                need(len(chunk) == min(_CHUNK, size - first), f"{key} is cut short")
                raw[first : first + _CHUNK] = np.frombuffer(chunk, np.uint8)
        values = raw != 0 if dtype.kind == "b" else raw.view(dtype)
        values = values.astype(dtype.newbyteorder("="), copy=False).reshape(shape)
        need(not finite or np.isfinite(values).all(), f"{key} holds NaN or an infinity")
        return frozen(values)


def _not_json(word: str) -> NoReturn:
    raise ValueError(f"its manifest holds {word}")
