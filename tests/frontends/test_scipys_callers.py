"""`linprog` in the place of SciPy's."""

import os
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import gpulp
from helpers import ROOT

C, A, B = [-2, -3, -1], [[1, 1, 1], [1, 4, 7]], [3, 9]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("module", "least"),
    [("scipy.optimize.tests.test_linprog", 600), ("sklearn.linear_model.tests.test_quantile", 50)],
)
def test_their_own_tests_pass(module, least, tmp_path):
    command = [sys.executable, "-m", "pytest", "-q", "-p", "swap_linprog", "--pyargs", module]
    environment = os.environ | {"PYTHONPATH": str(ROOT / "tests")}
    ran = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stdout[-5000:]
    assert int(re.search(r"(\d+) passed", ran.stdout)[1]) >= least


@pytest.mark.parametrize(
    "method", ["highs", "highs-ds", "highs-ipm", "simplex", "revised simplex", "HiGHS"]
)
def test_scipys_methods_end_at_a_vertex(method):
    assert sorted(gpulp.linprog([1, 1], A_eq=[[1, 1]], b_eq=[1], method=method).x) == [0, 1]


@pytest.mark.parametrize("method", [{}, {"method": "interior-point"}])
def test_the_others_end_inside_the_optimal_face(method):
    assert gpulp.linprog([1, 1], A_eq=[[1, 1]], b_eq=[1], **method).x == pytest.approx(0.5)


def test_nan_is_no_bound():
    bounds = np.array([(0, None), (0, 1), (0, None)], float)
    assert gpulp.linprog(C, A, B, bounds=bounds).fun == pytest.approx(-7)


def test_a_lower_bound_of_infinity_is_infeasible():
    assert gpulp.linprog([1], bounds=[(np.inf, np.inf)]).status == 2


def test_a_whole_float_limits_the_iterations_and_a_series_is_a_start():
    assert gpulp.linprog(C, A, B, options={"maxiter": 1.0}).nit == 1
    assert gpulp.linprog(C, A, B, x0=pd.Series([1.0, 1, 0])).fun == pytest.approx(-8)
