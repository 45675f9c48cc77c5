"""Public test problems. GPULP_CORPUS names their folder, whose expected.csv has the answers."""

import csv
import os
from pathlib import Path

import pytest

import gpulp
from helpers import assert_infeasible, corpus

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::gpulp.FormatWarning")]
MOST_ROWS = 2000  # the larger ones are left to bench/corpus.py
BARELY_INFEASIBLE = "cplex2"  # by less than the tolerance, so any status is fair


def entries(most_rows, prefix=""):
    if "GPULP_CORPUS" not in os.environ:
        return [pytest.param(None, id="none")]
    rows = csv.DictReader(
        (Path(os.environ["GPULP_CORPUS"]) / "expected.csv").read_text().splitlines()
    )
    wanted = (
        row for row in rows if int(row["rows"]) <= most_rows and row["file"].startswith(prefix)
    )
    return [
        pytest.param(row, id=row["file"]) for row in wanted if BARELY_INFEASIBLE not in row["file"]
    ]


@pytest.mark.parametrize("entry", entries(MOST_ROWS))
def test_the_default_settings_give_the_known_answer(entry):
    lp = gpulp.read(corpus() / entry["file"])
    assert (*lp.shape, lp.A.nnz) == tuple(
        int(entry[key]) for key in ("rows", "columns", "nonzeros")
    )
    result = gpulp.solve(lp)
    assert result.status == entry["status"]
    if result.status == "optimal":
        assert result.objective == pytest.approx(float(entry["objective"]), rel=1e-6, abs=1e-7)
    elif result.status == "infeasible" and result.certificate is not None:
        assert_infeasible(lp, result)


@pytest.mark.parametrize("entry", entries(1000, "netlib"))
def test_a_projective_method_gives_the_known_answer(entry):
    result = gpulp.solve(gpulp.read(corpus() / entry["file"]), "ye-kojima")
    assert result.status == "optimal"
    assert result.objective == pytest.approx(float(entry["objective"]), rel=1e-6, abs=1e-7)


@pytest.mark.parametrize("entry", entries(250, "netlib"))
def test_cuda_agrees_with_the_cpu(entry, cupy):
    lp = gpulp.read(corpus() / entry["file"])
    there, here = (gpulp.solve(lp, backend=backend) for backend in ("cuda", "cpu"))
    assert there.status == here.status and there.objective == pytest.approx(
        here.objective, rel=1e-7
    )
