"""Where a study's tasks run: on this machine's cores, or on a Dask cluster."""

import importlib.metadata
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from dtn_engine.errors import InputError, name_some
from dtn_engine.workers import Submit, WorkerLost, Workers

CONNECT_S = 20.0
FIRST_WORKER_S = 120.0


@contextmanager
def workers_at(scheduler: str | None, workers: int | None) -> Iterator[Workers]:
    """Give the workers of the Dask scheduler at this address, or with none, so many local cores."""
    if not scheduler:
        yield Workers(workers)
        return
    if workers is not None:
        raise InputError("A scheduler has its own workers. Leave their number out.")
    try:
        import distributed
    except ImportError:
        raise InputError(
            f'A scheduler needs Dask. Install it with: "{sys.executable}" -m pip install "dask[distributed]"'
        ) from None
    try:
        client = distributed.Client(scheduler, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler} ({error}). Give the address that `dask scheduler` prints, or "
            "leave it out to use this machine's cores."
        ) from None
    with client:
        _check_workers(client, scheduler)
        try:
            yield _Cluster(client)
        except (distributed.KilledWorker, distributed.CancelledError, distributed.comm.CommClosedError) as error:
            raise WorkerLost(f"The cluster at {scheduler} failed: {str(error).rstrip('.')}.") from error


class _Cluster(Workers):
    """A scheduler's workers. It hands the tasks of one that dies to the others."""

    def __init__(self, client: Any) -> None:
        super().__init__()
        self._client = client

    def size(self) -> int:
        return max(sum(self._client.nthreads().values()), 1)

    def on_threads(self, most: int | None = None) -> Workers:
        return self

    def _works_alone(self, tasks: int) -> bool:
        return tasks == 0

    @contextmanager
    def _started(self, job: Callable[[Any], Any], tasks: int) -> Iterator[Submit]:
        # A task and not scattered data, so that the scheduler can make it again when the worker that held it dies.
        shared = self._client.submit(_Sealed(job).open, pure=False)
        yield lambda task, _: self._client.submit(_Sealed(task).give_to, shared, pure=False)


class _Sealed:
    """A value that Dask passes on whole. It takes a bare tuple, list or dataclass apart, to look for its own tasks."""

    def __init__(self, value: Any) -> None:
        self._value = value

    def open(self) -> Any:
        return self._value

    def give_to(self, job: Callable[[Any], Any]) -> Any:
        return job(self._value)


def _check_workers(client: Any, address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=FIRST_WORKER_S)
    except TimeoutError:
        raise InputError(f"The scheduler at {address} has no workers. Start some with `dask worker`.") from None
    ours = importlib.metadata.version("freeway-dtn")
    theirs = client.run(importlib.metadata.version, "freeway-dtn", on_error="return")
    if others := [worker for worker, version in theirs.items() if version != ours and not isinstance(version, OSError)]:
        raise InputError(f"Worker {name_some(others)} lacks freeway-dtn {ours}. Install that version on every worker.")
