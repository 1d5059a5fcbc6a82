"""Handing a program to the solvers, and accepting only an answer that is optimal."""

import math
import time
import warnings
from collections.abc import Callable
from typing import Any

import cvxpy as cp
import piqp

from dtn_engine.errors import InputError, SolverError

PATIENCE_S = 600.0  # for one program, unless a time limit is given
_MOST_ITERATIONS = 150
_FEWEST_ITERATIONS = 15  # of any program that is large enough to run out of time
_QUICK_UNKNOWNS = 30_000


class Infeasible(SolverError):
    """A program with no solution."""


class Deadline:
    """The moment by which all solving must end. With no time limit, each program has `PATIENCE_S` of its own."""

    def __init__(self, time_limit_s: float | None = None) -> None:
        if time_limit_s is not None and not time_limit_s > 0:
            raise InputError(f"The time limit must be longer than 0 s, not {time_limit_s:g} s.")
        self.is_given = time_limit_s is not None
        self._limit_s = time_limit_s or PATIENCE_S
        self._end = time.monotonic() + self._limit_s

    def left_s(self, needed_s: float = 0.0) -> float:
        """Return the time left, and give up if that is less than is needed."""
        left = self._end - time.monotonic()
        if left <= needed_s:
            raise SolverError(
                f"The program cannot be solved within the time limit of {self._limit_s:g} s, and an unfinished answer "
                "is no plan. Set a longer limit, shorten the duration, or use the mpc problem or the field control."
            )
        return left


def solve(problem: cp.Problem, deadline: Deadline, *, may_be_infeasible: bool = False) -> None:
    """Solve a problem to full accuracy with PIQP or else Clarabel, or raise."""
    deadline = deadline if deadline.is_given else Deadline()
    solvers = {"PIQP": _run_piqp} if problem.is_qp() else {}
    outcomes = []
    for name, run in (solvers | {"Clarabel": _run_clarabel}).items():
        status = _attempt(run, problem, deadline)
        if status == cp.OPTIMAL:
            return
        if status == cp.INFEASIBLE and (may_be_infeasible or name == "Clarabel"):
            raise Infeasible("The program has no solution.")
        outcomes.append(f"{name}: {status.replace('user_limit', 'out of iterations').replace('_', ' but ')}")
    deadline.left_s()
    raise SolverError(
        f"No solver reached an accurate optimum ({'; '.join(outcomes)}), so there is no plan. Try a shorter duration, "
        "the mpc problem or the field control."
    )


def _attempt(run: Callable[[cp.Problem, Deadline], None], problem: cp.Problem, deadline: Deadline) -> str:
    deadline.left_s()
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")  # the status says so, and is checked
            run(problem, deadline)
    except cp.SolverError:
        return "failed"
    return str(problem.status)


def _run_clarabel(problem: cp.Problem, deadline: Deadline) -> None:
    problem.solve(solver=cp.CLARABEL, time_limit=min(deadline.left_s(), 1e9), direct_solve_method="qdldl")


def _run_piqp(problem: cp.Problem, deadline: Deadline) -> None:
    data, chain, inverse = problem.get_problem_data(cp.PIQP)

    def run(iterations: int) -> Any:
        return chain.solve_via_data(problem, data, solver_opts={"max_iter": iterations, "compute_timings": True})

    iterations = _MOST_ITERATIONS
    if deadline.is_given or len(data["q"]) > _QUICK_UNKNOWNS:
        # PIQP has no time limit and cannot be interrupted, and loops in the network can make an iteration ten times
        # dearer than its size suggests. So time one, which with the starting point takes two factorisations.
        each_s = max(run(1).info.solve_time / 2, 1e-9)
        iterations = int(min(iterations, deadline.left_s(_FEWEST_ITERATIONS * each_s) / each_s))
    answer = run(iterations)
    if iterations < _MOST_ITERATIONS and answer.info.status == piqp.Status.PIQP_MAX_ITER_REACHED:
        deadline.left_s(math.inf)
    problem.unpack_results(answer, chain, inverse)
