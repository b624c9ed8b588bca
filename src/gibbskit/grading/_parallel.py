"""Running tasks here, or on the user's executor."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import Any, TypeVar

from gibbskit.errors import InputError

T = TypeVar("T")


def check_executor(executor: object) -> None:
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise InputError(
            "executor must be None or a concurrent.futures.Executor, such as ProcessPoolExecutor() "
            f"or a Dask client's get_executor(), not {executor!r}"
        )


def run_all(
    executor: Executor | None, function: Callable[..., T], tasks: Sequence[tuple[Any, ...]]
) -> list[T]:
    """The results in the order of the tasks. An error or Ctrl-C cancels those not yet begun."""
    if executor is None:
        return [function(*task) for task in tasks]
    futures = [executor.submit(_Call(function, task)) for task in tasks]
    try:
        return [future.result() for future in futures]
    except BaseException:
        for future in futures:
            future.cancel()
        raise


class _Call:
    """Hides the arguments from Dask, which would take tuples and strings in them for its own."""

    def __init__(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        self._function, self._arguments = function, arguments

    def __call__(self) -> Any:
        return self._function(*self._arguments)
