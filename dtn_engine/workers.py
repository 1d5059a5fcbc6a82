"""Sharing independent tasks among this machine's cores. Answers come in the tasks' order, whoever worked them out.

The kernel releases Python's lock, so threads share the cores, and start in no time. Setting a run up does not release
it, so a long job moves to other processes, which take about a second to start. This process works on meanwhile.
"""

import gc
import pickle  # nosec B403
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from functools import lru_cache
from typing import Any, Literal, TypeVar

from dtn_engine.errors import DtnError, InputError
from dtn_engine.progress import Progress, silent

_Task = TypeVar("_Task")
_Answer = TypeVar("_Answer")
Submit = Callable[[Any, Progress], "Future[Any]"]  # starts a task, which may report to that function

WORTH_PROCESSES_S = 4.0  # a job with less than this left is done before they would have paid for their start
_AHEAD = 8  # tasks for each worker: enough to work on while another starts, and so few that answers cannot pile up
_REPORT_S = 0.1
_IDLE_S = 20.0  # after which a process whose parent was killed ends by itself
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_this_thread = threading.local()


class WorkerLost(DtnError):
    """A worker ended before its task did."""


class _Abandoned(Exception):
    """Ends a task whose answer nobody is waiting for."""


def usable_cores() -> int:
    """Return the cores that this process may use, given its affinity and its container's quota."""
    import loky

    return int(loky.cpu_count())


def task_progress(stage: str, fraction: float) -> None:
    """Report from inside a long task. In the caller's own process this is passed on, and ends an abandoned task."""
    getattr(_this_thread, "progress", silent)(stage, fraction)


class Workers:
    """So many of this machine's cores, by default all.

    Parameters
    ----------
    processes
        When to use other processes, to which the job and its tasks are pickled. ``never`` suits large answers, and
        ``always`` a job that threads cannot share.
    """

    def __init__(self, count: int | None = None, processes: Literal["never", "if long", "always"] = "if long") -> None:
        if count is not None and count < 1:
            raise InputError("The number of workers must be 1 or more.")
        self._count, self._processes = count or usable_cores(), processes

    def size(self) -> int:
        """Return how many tasks can run at once."""
        return self._count

    def on_threads(self, most: int | None = None) -> "Workers":
        """Return the same workers, except that on this machine they are threads, and no more than so many."""
        return Workers(min(self._count, most or self._count), "never")

    def map(
        self, job: Callable[[_Task], _Answer], tasks: Sequence[_Task], stage: str, progress: Progress
    ) -> list[_Answer]:
        """Return the answers. What a task reports under this same stage counts as its part of the whole."""
        answers: list[_Answer] = []

        def report(its_stage: str, fraction: float) -> None:
            progress(its_stage, (len(answers) + fraction) / len(tasks) if its_stage == stage else fraction)

        progress(stage, 0.0)
        with closing(self.in_order(job, tasks, report)) as found:
            for answer in found:
                answers.append(answer)
                report(stage, 0.0)
        return answers

    def in_order(
        self, job: Callable[[_Task], _Answer], tasks: Sequence[_Task], progress: Progress = silent
    ) -> Generator[_Answer, None, None]:
        """Yield the answers, and report on the task whose answer is next. An error or `close` abandons the rest."""
        if self._works_alone(len(tasks)):
            for task in tasks:
                yield _reporting_to(progress, job, task)
            return
        waiting: deque[_Started] = deque()
        with self._started(job, len(tasks)) as submit:
            try:
                for task in tasks:
                    waiting.append(_Started(submit, task))
                    while len(waiting) > _AHEAD * self.size():
                        yield waiting[0].answer(progress)
                        waiting.popleft()
                while waiting:
                    yield waiting[0].answer(progress)
                    waiting.popleft()
            finally:
                for started in waiting:
                    started.is_abandoned = True

    def _works_alone(self, tasks: int) -> bool:
        return min(self._count, tasks) <= 1

    @contextmanager
    def _started(self, job: Callable[[Any], Any], tasks: int) -> Iterator[Submit]:
        """Get the workers ready for a job, and give the function that starts one of its tasks."""
        count = min(self._count, tasks)
        crew, threads = _Crew(job, count, tasks, self._processes), ThreadPoolExecutor(count)
        try:
            yield lambda task, progress: threads.submit(_reporting_to, progress, crew.do, task)
        finally:
            threads.shutdown(wait=False, cancel_futures=True)
            crew.dismiss()


@contextmanager
def meanwhile(work: Callable[[Progress], _Answer]) -> Iterator[Callable[[Progress], _Answer]]:
    """Start some work in another thread, and give the function that waits for its answer and passes on its progress.

    Leaving the block ends the work at its next report.
    """
    with ThreadPoolExecutor(1) as thread:
        started = _Started(thread.submit, work)
        try:
            yield started.answer
        finally:
            started.is_abandoned = True


def _reporting_to(progress: Progress, job: Callable[[_Task], _Answer], task: _Task) -> _Answer:
    before, _this_thread.progress = getattr(_this_thread, "progress", silent), progress
    try:
        return job(task)
    finally:
        _this_thread.progress = before


class _Started:
    """A task that has been handed out, and what it last reported. Only the caller's thread calls its `progress`."""

    def __init__(self, submit: Submit, task: Any) -> None:
        self.is_abandoned = False
        self._latest: tuple[str, float] | None = None
        self._future = submit(task, self._note)

    def _note(self, stage: str, fraction: float) -> None:
        if self.is_abandoned:
            raise _Abandoned
        self._latest = stage, fraction

    def answer(self, progress: Progress) -> Any:
        while not self._future.done():
            with suppress(TimeoutError):
                self._future.exception(timeout=_REPORT_S)
            if self._latest is not None:
                progress(*self._latest)
        return self._future.result()


class _Crew:
    """Does a job's tasks for some threads. Once there are processes, all but one thread hand theirs on and wait."""

    def __init__(self, job: Callable[[Any], Any], count: int, tasks: int, processes: str) -> None:
        import multiprocessing

        self._job, self._count, self._left, self._processes = job, count, tasks, processes
        self._may_hire = processes != "never" and not multiprocessing.current_process().daemon
        self._lock, self._working_here = threading.Lock(), threading.Lock()
        self._pool: Any = None
        self._pickled_job = b""
        if processes == "always":
            self._hire()

    def do(self, task: Any) -> Any:
        self._left -= 1
        if self._pool is None and self._processes != "always":
            started = time.perf_counter()
            answer = self._job(task)
            if (time.perf_counter() - started) * self._left / self._count > WORTH_PROCESSES_S:
                self._hire()
            return answer
        if not self._working_here.acquire(blocking=self._pool is None):
            return self._hand_on(task)
        try:
            return self._job(task)
        finally:
            self._working_here.release()

    def _hire(self) -> None:
        """loky's processes do not run the caller's script again, and with cloudpickle they take any function."""
        import cloudpickle
        import loky

        with self._lock:
            if self._may_hire:
                self._may_hire, self._pickled_job = False, cloudpickle.dumps(self._job)
                options = {"timeout": _IDLE_S, "initializer": _start_process, "env": _ONE_THREAD}
                self._pool = loky.ProcessPoolExecutor(self._count - 1, **options)

    def _hand_on(self, task: Any) -> Any:
        import loky

        try:
            return self._pool.submit(_do_pickled, self._pickled_job, task).result()
        except loky.BrokenProcessPool as error:
            raise WorkerLost("A worker process ended, perhaps for lack of memory; try fewer workers.") from error

    def dismiss(self) -> None:
        with self._lock:
            self._may_hire = False
            if self._pool is not None:
                self._pool.shutdown(kill_workers=True)


# Only ever given what the parent process pickled. Done once, so that what is cached for the job's network lasts.
_unpickled = lru_cache(maxsize=1)(pickle.loads)


def _do_pickled(job: bytes, task: Any) -> Any:
    return _unpickled(job)(task)


def _start_process() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # an interrupt is the parent's to handle
    gc.set_threshold(100_000)  # the imports that come next make many objects and free few
