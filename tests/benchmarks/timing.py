"""Timing for the benchmarks, which compare things measured side by side in one run."""

import os
import sys
import time
from pathlib import Path


def best_seconds(*jobs, rounds=7):
    """Each job's least wall time. They take turns after a warm-up, so a busy spell of the machine hits all alike."""
    best = [float("inf")] * len(jobs)
    for turn in range(rounds + 1):
        for i, job in enumerate(jobs):
            start = time.perf_counter()
            job()
            best[i] = min(best[i], time.perf_counter() - start) if turn else best[i]
    return best


def real_file(name):
    """A file of the real test data. Without it the benchmark ends, saying why."""
    path = Path(os.environ.get("DTN_TEST_DATA", Path(__file__).resolve().parents[3] / "shared" / "data")) / name
    if not path.exists():
        print(f"Skipped: {name} is not among the real test data; name its folder in DTN_TEST_DATA.")
        sys.exit(0)
    return path


def row(work, measured, target=""):
    print(f"{work:<62}{measured:<44}{target}", flush=True)
