"""PIQP on cvxpy's problem data, in a process of its own when the program is large.

PIQP has no time limit, and holds the interpreter's lock until it is done. Only another process can be timed out,
interrupted or cancelled.
"""

import multiprocessing
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import loky
import piqp

MOST_ITERATIONS = 150
QUICK_UNKNOWNS = 12_000  # up to here a solve takes little longer than starting a process
_IDLE_S = 5.0  # after which the process ends by itself, should its parent have been killed


def run_piqp(data: Mapping[str, Any], time_limit_s: float, *, by_stages: bool) -> Any:
    """Return PIQP's result, as far as cvxpy reads it. A large program raises `TimeoutError` when its time is up."""
    names = {"P": "P", "c": "q", "A": "A", "b": "b", "G": "F", "h_u": "G", "x_l": "lower_bounds", "x_u": "upper_bounds"}
    matrices, iterations = {name: data.get(key) for name, key in names.items()}, MOST_ITERATIONS

    def solve() -> Any:  # local, so that it is sent whole and the other process need not import this package
        solver = piqp.SparseSolver()
        solver.settings.max_iter = iterations
        solver.settings.kkt_solver = piqp.KKTSolver.sparse_multistage if by_stages else piqp.KKTSolver.sparse_ldlt
        solver.setup(**matrices)
        status, result = solver.solve(), solver.result
        info = {name: getattr(result.info, name) for name in ("iter", "primal_obj", "run_time")}
        vectors = {name: getattr(result, name).copy() for name in ("x", "y", "z_u")}
        return SimpleNamespace(info=SimpleNamespace(status=SimpleNamespace(name=status.name), **info), **vectors)

    is_quick = len(data["q"]) * (3 if by_stages else 1) <= QUICK_UNKNOWNS
    if is_quick or multiprocessing.current_process().daemon:  # a daemon may have no children
        return solve()
    pool = loky.ProcessPoolExecutor(1, timeout=_IDLE_S)
    try:
        return pool.submit(solve).result(time_limit_s)
    except loky.BrokenProcessPool:
        raise MemoryError("The solver's process was ended, most likely for lack of memory.") from None
    finally:
        pool.shutdown(kill_workers=True)
