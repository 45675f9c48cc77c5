"""A pytest plug-in that runs other projects' tests with gpulp's `linprog` in the place of SciPy's.

PYTHONPATH=tests pytest -p swap_linprog --pyargs scipy.optimize.tests.test_linprog
"""

import functools

import pytest
import scipy.optimize

import gpulp

# SciPy's tests that are about its own solvers and not about the answer.
INTERNALS = {
    "wants SciPy's presolve or start to finish in no iterations": (
        "test_bounds_fixed",
        "test_empty_constraint_2",
        "test_infeasible_inequality_bounds",
        "test_redundant_constraints_with_guess",
        "test_singleton_row_ub_1",
        "test_zero_column_2",
    ),
    "wants what SciPy's presolve leaves in x, where there is no optimum or there are many": (
        "test_bug_8973_2",
        "test_unbounded_no_nontrivial_constraints_1",
        "test_unbounded_no_nontrivial_constraints_2",
    ),
    "wants one of SciPy's solvers to fail, or to refuse what gpulp takes": (
        "HiGHSIPM::test_callback",
        "HiGHSSimplexDual::test_callback",
        "test_bounds_infeasible_2",
        "test_bug_6139_low_tol",
        "test_bug_8174_low_tol",
        "test_cyclic_bland",
        "test_nontrivial_problem_with_bad_guess",
        "test_sparse_constraints",
        "test_unbounded_below_no_presolve_corrected",
    ),
    "wants SciPy's wording, or its counts of pivots": (
        "test_crossover",
        "test_deprecation",
        "test_highs_status_message",
        "test_optimize_result",
    ),
    "wants a warning or a TypeError for bad input, where gpulp raises a ValueError": (
        "test_integrality_without_highs",
        "test_invalid_option_values",
        "test_type_error",
        "test_unknown_options",
        "test_unknown_solvers_and_options",
    ),
    "has integer variables": ("test_bug_17380", "TestLinprogHiGHSMIP"),
}


@functools.wraps(gpulp.linprog)
def linprog(*given, **named):
    """With SciPy's default method."""
    method = {} if len(given) > 6 else {"method": "highs"}
    return gpulp.linprog(*given, **(method | named))


scipy.optimize.linprog = linprog


def pytest_collection_modifyitems(items):
    for item in items:
        path = item.nodeid.partition("[")[0] + "::"
        for reason, names in INTERNALS.items():
            if any(f"{name}::" in path for name in names):
                item.add_marker(pytest.mark.xfail(reason=reason))
