"""Writing a file so that a failure leaves what was there before."""

import contextlib
import errno
import os
import stat
from collections.abc import Iterator
from typing import BinaryIO, TypeAlias

from gibbskit.errors import InputError

Path: TypeAlias = str | os.PathLike[str]


def file_name(path: Path) -> str:
    if not isinstance(path, str | os.PathLike) or "\0" in os.fsdecode(path):
        raise InputError(f"path must be a file's name, not {path!r}")
    return os.fsdecode(path)


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A new file beside `path`, which takes its place once it is whole and on the disk.

    Links are followed and permissions kept. A pipe or a device is written to directly.
    """
    name = file_name(path)
    old = os.stat(name) if os.path.exists(name) else None
    if old and not stat.S_ISREG(old.st_mode):
        with open(name, "wb") as device:
            yield device
        return
    if old and not os.access(name, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), name)
    target = os.path.realpath(name)
    temporary = os.path.join(os.path.dirname(target), f".gibbskit-{os.urandom(8).hex()}.tmp")
    try:
        with open(temporary, "xb") as file:
            if old:
                os.chmod(temporary, stat.S_IMODE(old.st_mode))
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, target)
    except BaseException as error:
        with contextlib.suppress(OSError):
            os.remove(temporary)
        if isinstance(error, OSError) and error.errno:
            raise OSError(error.errno, error.strerror, name) from None
        raise
