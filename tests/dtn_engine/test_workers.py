"""Sharing tasks among this machine's cores."""

import multiprocessing
import os
import threading
import time

import pytest

from dtn_engine import workers
from dtn_engine.progress import silent
from dtn_engine.workers import Workers, meanwhile, task_progress, usable_cores


def test_answers_keep_their_order_though_the_first_task_ends_last():
    last_is_done = threading.Event()

    def square(number):
        if number == 0:
            assert last_is_done.wait(30)
        if number == 4:
            last_is_done.set()
        return number**2

    assert Workers(2, "never").map(square, range(5), "Squaring", silent) == [0, 1, 4, 9, 16]


@pytest.mark.parametrize(("worth_s", "processes"), [(0.0, 2), (1e9, 1)])
def test_only_a_long_job_takes_on_another_process_and_this_one_works_on(monkeypatch, worth_s, processes):
    monkeypatch.setattr(workers, "WORTH_PROCESSES_S", worth_s)

    def where(number):
        time.sleep(0.01)
        return number, os.getpid()

    numbers, pids = zip(*Workers(2).map(where, range(20), "Asking", silent), strict=True)
    assert numbers == tuple(range(20))
    assert len(set(pids)) == processes and os.getpid() in pids[4:]
    assert not multiprocessing.active_children()


def test_a_long_task_reports_on_the_callers_thread_and_stops_when_the_caller_does():
    ended, reports = threading.Semaphore(0), []

    def endless(_):
        try:
            for _ in range(3000):
                task_progress("Waiting", 0.5)
                time.sleep(0.01)
        finally:
            ended.release()

    def progress(_, fraction):
        reports.append((threading.current_thread(), fraction))
        if fraction:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        Workers(2, "never").map(endless, range(2), "Waiting", progress)
    assert reports == [(threading.current_thread(), 0.0), (threading.current_thread(), 0.25)]
    assert ended.acquire(timeout=10) and ended.acquire(timeout=10)


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="this system has no affinity")
def test_a_process_that_is_bound_to_one_core_counts_one():
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        assert usable_cores() == 1
    finally:
        os.sched_setaffinity(0, allowed)


def test_work_done_meanwhile_reports_in_the_waiting_thread_and_gives_its_answer():
    heard = threading.Event()
    threads = []

    def work(progress):
        progress("Working", 0.5)
        return heard.wait(30)

    def listen(stage, fraction):
        threads.append(threading.current_thread())
        heard.set()

    with meanwhile(work) as wait:
        assert wait(listen) is True
    assert set(threads) == {threading.current_thread()}


def test_work_done_meanwhile_ends_when_its_caller_fails():
    reports = []

    def work(progress):
        for count in range(30_000):
            progress("Working", 0.0)
            reports.append(count)
            time.sleep(0.001)

    with pytest.raises(KeyError), meanwhile(work):
        raise KeyError
    assert len(reports) < 30_000
