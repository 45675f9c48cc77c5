"""Other solvers, for benchmarks only. gpulp's own answers never come from them.

Each adapter converts a problem to the form that suits its solver, untimed, and returns a function
that does the solver's set-up and solve.
"""

import importlib.util
import subprocess
import sys
from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from .._arrays import Array, is_sparse
from .._data.problem import Problem
from .._data.result import Status


class Answer(NamedTuple):
    status: Status
    objective: float
    iterations: int


Run = Callable[[], Answer]


def _sense(lp: Problem) -> float:
    return -1.0 if lp.maximize else 1.0


def _answer(lp: Problem, status: Status | None, minimum: float | None, iterations: int) -> Answer:
    has_none = status in (Status.INFEASIBLE, Status.UNBOUNDED)
    objective = np.nan if minimum is None or has_none else _sense(lp) * minimum + lp.offset
    return Answer(status or Status.NUMERICAL_ERROR, float(objective), int(iterations))


def _dense(A: Any) -> Array:
    return np.asfortranarray(A.toarray() if is_sparse(A) else A)


def smaller_form(lp: Problem) -> Problem:
    """The dual if the problem is in standard form, where it has fewer variables; same optimum."""
    standard = (lp.lower == 0).all() and np.isinf(lp.upper).all() and not lp.maximize
    if not (standard and (lp.row_lower == lp.row_upper).all()):
        return lp
    return Problem(
        lp.row_upper, lp.A.T, row_upper=lp.c, lower=-np.inf, maximize=True, offset=lp.offset
    )


def _piqp(dense: bool, lp: Problem, tol: float) -> Run:
    import piqp

    lp = smaller_form(lp) if dense else lp
    convert = _dense if dense else scipy.sparse.csc_matrix
    equal, n = lp.row_lower == lp.row_upper, lp.shape[1]
    arguments = (
        convert(scipy.sparse.csc_matrix((n, n))),
        _sense(lp) * lp.c,
        *(convert(lp.A[equal]), lp.row_upper[equal]),
        *(convert(lp.A[~equal]), lp.row_lower[~equal], lp.row_upper[~equal]),
        *(lp.lower.copy(), lp.upper.copy()),
    )
    statuses = {"PIQP_SOLVED": Status.OPTIMAL, "PIQP_MAX_ITER_REACHED": Status.ITERATION_LIMIT}

    def run() -> Answer:
        solver: Any = piqp.DenseSolver() if dense else piqp.SparseSolver()
        for name in ("eps_abs", "eps_rel", "eps_duality_gap_abs", "eps_duality_gap_rel"):
            setattr(solver.settings, name, tol)
        solver.setup(*arguments)
        status, info = statuses.get(solver.solve().name), solver.result.info
        return _answer(lp, status, info.primal_obj, info.iter)

    return run


def highs_model(lp: Problem) -> Any:
    """As a minimisation, with no offset."""
    import highspy

    model, A = highspy.HighsLp(), scipy.sparse.csc_array(lp.A)
    model.num_row_, model.num_col_ = lp.shape
    model.col_cost_, model.col_lower_, model.col_upper_ = _sense(lp) * lp.c, lp.lower, lp.upper
    model.row_lower_, model.row_upper_ = lp.row_lower, lp.row_upper
    matrix = model.a_matrix_
    matrix.start_, matrix.index_, matrix.value_ = A.indptr, A.indices, A.data
    return model


def _highs(algorithm: str, lp: Problem, tol: float) -> Run:
    import highspy

    model = highs_model(lp)
    statuses = {f"k{status.title()}": status for status in Status}
    settings = {"output_flag": False, "threads": 1, "solver": algorithm, "run_crossover": "off"}

    def run() -> Answer:
        solver: Any = highspy.Highs()
        for name, value in (settings | {"ipm_optimality_tolerance": tol}).items():
            solver.setOptionValue(name, value)
        solver.passModel(model)
        solver.run()
        info, status = solver.getInfo(), statuses.get(solver.getModelStatus().name)
        iterations = max(info.ipm_iteration_count, info.simplex_iteration_count)
        return _answer(lp, status, info.objective_function_value, iterations)

    return run


def _conic(lp: Problem) -> tuple[Any, Array, Any, Array]:
    """`A x = b` and `G x <= h`."""
    rows = scipy.sparse.vstack([scipy.sparse.csr_array(lp.A), scipy.sparse.eye_array(lp.shape[1])])
    lower, upper = np.append(lp.row_lower, lp.lower), np.append(lp.row_upper, lp.upper)
    equal, rows = lower == upper, rows.tocsr()
    above, below = ~equal & (upper < np.inf), ~equal & (lower > -np.inf)
    G = scipy.sparse.vstack([rows[above], -rows[below]])
    return rows[equal], upper[equal], G, np.append(upper[above], -lower[below])


def _clarabel(lp: Problem, tol: float) -> Run:
    import clarabel

    (A, b, G, h), n = _conic(lp), lp.shape[1]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tol
    rows = scipy.sparse.csc_matrix(scipy.sparse.vstack([A, G]))
    cones = [clarabel.ZeroConeT(len(b)), clarabel.NonnegativeConeT(len(h))]
    arguments = scipy.sparse.csc_matrix((n, n)), _sense(lp) * lp.c, rows, np.append(b, h), cones
    statuses = {
        "Solved": Status.OPTIMAL,
        "PrimalInfeasible": Status.INFEASIBLE,
        "DualInfeasible": Status.UNBOUNDED,
    }

    def run() -> Answer:
        found = clarabel.DefaultSolver(*arguments, settings).solve()
        return _answer(lp, statuses.get(str(found.status)), found.obj_val, found.iterations)

    return run


def _cvxopt(lp: Problem, tol: float) -> Run:
    import cvxopt

    lp = smaller_form(lp)

    def matrix(M: Any) -> Any:
        if not is_sparse(lp.A):
            return cvxopt.matrix(_dense(M))
        M = M.tocoo()
        return cvxopt.spmatrix(M.data, M.row.tolist(), M.col.tolist(), M.shape)

    A, b, G, h = _conic(lp)
    arguments = [cvxopt.matrix(_sense(lp) * lp.c), matrix(G), cvxopt.matrix(h)]
    arguments += [matrix(A), cvxopt.matrix(b)] if len(b) else []
    settings = {"show_progress": False, "abstol": tol, "reltol": tol, "feastol": tol}

    def run() -> Answer:
        found = cvxopt.solvers.lp(*arguments, options=settings)
        status = Status.OPTIMAL if found["status"] == "optimal" else None
        return _answer(lp, status, found["primal objective"], found["iterations"])

    return run


@cache
def _highs_has_hipo() -> bool:
    """Without extras of its own version, HiGHS refuses the option, and runs its simplex method.

    Another process asks, since HiGHS prints a banner.
    """
    probe = "import highspy as h; exit(h.Highs().setOptionValue('solver', 'hipo').value)"
    return subprocess.run([sys.executable, "-c", probe], capture_output=True).returncode == 0


class Peer(NamedTuple):
    requirement: str  # as pip takes it
    prepare: Callable[[Problem, float], Run]
    is_complete: Callable[[], bool] = lambda: True

    def is_installed(self) -> bool:
        module = self.requirement.partition("[")[0]
        return importlib.util.find_spec(module) is not None and self.is_complete()


PEERS = {
    "piqp-dense": Peer("piqp", partial(_piqp, True)),
    "piqp-sparse": Peer("piqp", partial(_piqp, False)),
    "highs-simplex": Peer("highspy", partial(_highs, "simplex")),
    "highs-ipm": Peer("highspy", partial(_highs, "ipx")),
    "highs-hipo": Peer("highspy[extras]", partial(_highs, "hipo"), _highs_has_hipo),
    "clarabel": Peer("clarabel", _clarabel),
    "cvxopt": Peer("cvxopt", _cvxopt),
}


def installed() -> list[str]:
    return [name for name, peer in PEERS.items() if peer.is_installed()]
