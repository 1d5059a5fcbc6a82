"""Handing a program to the solvers, and accepting only an answer that is optimal."""

import math
import time
import warnings
from typing import Any

import cvxpy as cp
import piqp

from dtn_engine.errors import InputError, SolverError

# Eliminating the constraints from the KKT system is quickest; keeping them is sturdier.
_PIQP_METHODS = (piqp.KKTSolver.sparse_ldlt_cond, piqp.KKTSolver.sparse_ldlt)
_PIQP_ITERATIONS = 150
_TRIAL_ITERATIONS = 2


class Infeasible(SolverError):
    """A program with no solution."""


class Deadline:
    """The moment by which all solving must end."""

    def __init__(self, time_limit_s: float | None = None) -> None:
        if time_limit_s is not None and not time_limit_s > 0:
            raise InputError(f"The time limit must be longer than 0 s, not {time_limit_s:g} s.")
        self._limit_s = math.inf if time_limit_s is None else time_limit_s
        self._end = time.monotonic() + self._limit_s

    def left_s(self, needed_s: float = 0.0) -> float:
        """Return the time left, and give up if that is less than is needed."""
        left = self._end - time.monotonic()
        if left <= needed_s:
            raise SolverError(
                f"The program was not solved within the time limit of {self._limit_s:g} s, and an unfinished answer is "
                "no plan. Allow more time, shorten the duration, or use the field control."
            )
        return left


def solve(problem: cp.Problem, deadline: Deadline, *, may_be_infeasible: bool = False) -> None:
    """Solve a problem to full accuracy with PIQP or else Clarabel, or raise."""
    outcomes = []
    for method in (*(_PIQP_METHODS if problem.is_qp() else ()), None):
        status = _attempt(problem, method, deadline)
        if status == cp.OPTIMAL:
            return
        if status == cp.INFEASIBLE and (may_be_infeasible or method is None):
            raise Infeasible("The program has no solution.")
        outcomes.append(f"{'Clarabel' if method is None else 'PIQP'}: {status.replace('_', ' ')}")
    deadline.left_s()
    raise SolverError(
        f"No solver reached an accurate optimum ({'; '.join(dict.fromkeys(outcomes))}), so there is no plan. Try a "
        "shorter duration, the mpc problem or the field control."
    )


def _attempt(problem: cp.Problem, method: Any, deadline: Deadline) -> str:
    deadline.left_s()
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")  # the status says so, and is checked
            if method is None:
                problem.solve(solver=cp.CLARABEL, time_limit=deadline.left_s())
            else:
                _run_piqp(problem, method, deadline)
    except cp.SolverError:
        return "failed"
    return str(problem.status)


def _run_piqp(problem: cp.Problem, method: Any, deadline: Deadline) -> None:
    data, chain, inverse = problem.get_problem_data(cp.PIQP)

    def run(iterations: int) -> Any:
        return chain.solve_via_data(problem, data, solver_opts={"kkt_solver": method, "max_iter": iterations})

    iterations, each_s = _PIQP_ITERATIONS, 0.0
    if math.isfinite(deadline.left_s()):
        # PIQP has no time limit and cannot be interrupted, so a short trial tells how many iterations fit.
        started = time.monotonic()
        run(_TRIAL_ITERATIONS)
        each_s = (time.monotonic() - started) / (_TRIAL_ITERATIONS + 2)  # its set-up takes about as long as two
        iterations = min(iterations, int(deadline.left_s(each_s) / max(each_s, 1e-9)))
    answer = run(iterations)
    if iterations < _PIQP_ITERATIONS and answer.info.status == piqp.Status.PIQP_MAX_ITER_REACHED:
        deadline.left_s(math.inf)
    problem.unpack_results(answer, chain, inverse)
