"""Work that goes on in another thread while a plan is searched for."""

from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from typing import Generic, Self, TypeVar

from dtn_engine.progress import Progress

_T = TypeVar("_T")
_REPORT_EVERY_S = 0.1


class Background(Generic[_T]):
    """Starts at once. Leaving its ``with`` block stops the work at its next report of progress.

    The caller's own `progress` is only ever called from the caller's thread, while `result` waits.
    """

    def __init__(self, work: Callable[[Progress], _T]) -> None:
        self._latest: tuple[str, float] | None = None
        self._is_stopped = False
        self._pool = ThreadPoolExecutor(1)
        self._future = self._pool.submit(work, self._note)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._is_stopped = True
        self._pool.shutdown()

    def _note(self, stage: str, fraction: float) -> None:
        if self._is_stopped:
            raise CancelledError
        self._latest = stage, fraction

    def result(self, progress: Progress) -> _T:
        """Wait for the work, and return what it returned or raise what it raised."""
        while wait([self._future], _REPORT_EVERY_S).not_done:
            if self._latest is not None:
                progress(*self._latest)
        return self._future.result()
