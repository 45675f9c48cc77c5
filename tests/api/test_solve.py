"""Arguments, limits and reports of one solve."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse

import gpulp
from gpulp import generators
from helpers import GENERAL, METHODS, dense, inf, reference

C, A, B = [2, 3, 1], np.array([[1, 1, 1], [1, 4, 7]]), [3, 9]
LP = generators.standard_form(10, 30)


def read_only(array):
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    "matrix",
    [
        A.tolist(),
        A,
        A.astype("f4"),
        np.asfortranarray(A, float),
        np.repeat(1.0 * A, 2, axis=1)[:, ::2],
        read_only(1.0 * A),
        scipy.sparse.coo_matrix(A),
        scipy.sparse.lil_array(A),
    ],
    ids=["list", "integer", "float32", "fortran", "strided", "read-only", "coo", "lil"],
)
@pytest.mark.parametrize("options", [{}, GENERAL], ids=["fused", "general"])
def test_any_kind_of_array_works_and_is_not_changed(matrix, options, backend):
    result = gpulp.solve(
        gpulp.Problem(C, matrix, row_upper=B, maximize=True), backend=backend, **options
    )
    assert result.objective == pytest.approx(8) and result.y == pytest.approx(
        [5 / 3, 1 / 3], abs=1e-6
    )
    assert np.array_equal(dense(matrix), A)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"c": [1, np.nan, 1]}, r"c\[1\] is nan"),
        ({"A": [[1, 1, 1], [1, 4, inf]]}, r"A\[1, 2\] is inf"),
        ({"A": scipy.sparse.csr_array([[1, 0, 0], [0, np.nan, 0]])}, r"A\[1, 1\] is nan"),
        ({"A": [[1, 1], [1, 4]]}, "A has 2 columns, but c has 3"),
        ({"A": [[1, 1, 1], [1, 4]]}, "A is not a rectangular"),
        ({"c": [1, 1, 2j]}, r"c\[2\]"),
        ({"c": [1, "two", 3]}, r"c\[1\] is 'two'"),
        ({"row_upper": [1, 2, 3]}, r"row_upper has shape \(3,\)"),
        ({"lower": [0, inf, 0]}, r"lower\[1\] is inf"),
        ({"row_names": ["a", "a"]}, r"row_names\[1\] repeats"),
    ],
)
def test_bad_data_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        gpulp.Problem(**({"c": C, "A": A, "row_upper": B} | arguments))


@pytest.mark.parametrize(
    "option",
    [
        {"method": "newton"},
        {"method": gpulp.Affine},
        {"backend": "tpu"},
        {"precision": "half"},
        {"tol": 0},
        {"max_iterations": 1.5},
        {"time_limit": -1},
        {"threads": 0},
        {"callback": 3},
        {"start": [1, 2]},
        {"structure": "round"},
    ],
    ids=str,
)
def test_bad_options_are_named(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        gpulp.solve(LP, **option)


def test_a_problem_that_cannot_fit_is_refused_with_its_size():
    huge = np.broadcast_to(1.0, (10**6, 10**6))
    with pytest.raises(MemoryError, match=r"needs 7,450\.\d+ GiB"):
        gpulp.Problem(1, huge)


@pytest.mark.parametrize("method", METHODS)
def test_limits_return_the_best_point(method):
    result = gpulp.solve(LP, method, max_iterations=2)
    assert (result.status, result.iterations) == ("iteration_limit", 2)
    assert np.isfinite(result.x).all() and "max_iterations" in result.message
    assert gpulp.solve(LP, method, time_limit=0).status == "time_limit"


@pytest.mark.parametrize("method", ["auto", "karmarkar", "simplex"])
def test_the_callback_sees_each_iteration_and_can_stop_the_solve(method):
    seen = []
    result = gpulp.solve(
        LP, method, callback=lambda p: seen.append(p.iteration) or p.iteration == 3
    )
    assert seen == [0, 1, 2, 3] and result.status == "interrupted"


def test_ctrl_c_returns_the_best_point_so_far():
    def press(progress):
        if progress.iteration == 5:
            raise KeyboardInterrupt

    result = gpulp.solve(LP, callback=press)
    assert result.status == "interrupted" and result.objective == pytest.approx(
        reference(LP), rel=0.1
    )


def test_the_log_has_a_line_for_each_iteration(capsys):
    result = gpulp.solve(LP, verbose=True)
    lines = capsys.readouterr().out.splitlines()
    assert [int(line.split()[0]) for line in lines[2:-2]] == list(range(result.iterations + 1))
    assert lines[-2].startswith("optimal")


@pytest.mark.parametrize("tol", [1e-4, 1e-11])
def test_the_answer_meets_the_tolerance_asked_for(tol):
    result = gpulp.solve(LP, tol=tol)
    assert result.status == "optimal" and max(result.residuals) <= tol
    assert result.objective == pytest.approx(reference(LP), rel=2 * tol)


def test_problems_and_results_can_be_pickled():
    result = gpulp.solve(pickle.loads(pickle.dumps(LP)), trace=True)
    assert np.array_equal(pickle.loads(pickle.dumps(result)).trace.gap, result.trace.gap)


def test_importing_and_solving_loads_no_extra():
    script = (
        "import sys, gpulp; gpulp.solve(gpulp.generators.packing(5, 9));"
        "print(*{'cupy', 'cvxpy', 'distributed', 'matplotlib', 'typer'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""
