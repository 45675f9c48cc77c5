"""Files as other solvers write them and as people paste them, and our files in other readers."""

import csv
import re
import shutil
import subprocess

import numpy as np
import pytest

import gpulp
from helpers import CASES, assert_same_problem, inf

pytestmark = pytest.mark.filterwarnings("ignore::gpulp.FormatWarning")
WRITTEN = list(csv.DictReader((CASES / "writers" / "expected.csv").read_text().splitlines()))
TEXT = "Maximize\n 3 x + 2.5 y - z\nSubject To\n a: x + y - z <= 4\n b: x + z <= 3\nEnd\n"
AWKWARD = gpulp.Problem(
    c=[1, 2, -1, 1],
    A=[[1, 1, 0, 0], [0, 1, 1, 1], [1, 0, 1, 0]],
    row_lower=[1, -inf, 2],
    row_upper=[5, inf, 2],
    lower=[-inf, 0, -3, 1],
    upper=[inf, 9, 4, 1],
    offset=-10.5,
    row_names=["e", "a[1-2]", "end"],
    column_names=["e1", "müsli − 1", "E5x", "free"],
)


def read(text, folder, name="model.lp"):
    (folder / name).write_text(text, encoding="utf-8")
    return gpulp.read(folder / name)


@pytest.mark.parametrize("case", WRITTEN, ids=lambda case: case["file"])
def test_what_gurobi_glpk_and_or_tools_write(case):
    result = gpulp.solve(gpulp.read(CASES / "writers" / case["file"]))
    assert result.objective == pytest.approx(float(case["objective"]))


def test_operators_belong_to_a_name_only_in_brackets_or_in_gurobis_files(tmp_path):
    compact = read("Minimize\n x[a-b,c[1]]-y(p+q)-z[1]\nEnd\n", tmp_path)
    assert compact.column_names == ("x[a-b,c[1]]", "y(p+q)", "z[1]")
    signed = "\\ LP format - for model browsing. Use MPS format to capture full model detail.\n"
    spaced = read(f"{signed}Minimize\n 2 a-b - c\nSubject To\n r-1: a-b >= -1\nEnd\n", tmp_path)
    assert (spaced.column_names, spaced.row_names) == (("a-b", "c"), ("r-1",))


@pytest.mark.parametrize("pasted", [("-", "−"), ("-", "–"), ("<=", "≤"), ("+", "＋")], ids=str)
def test_typeset_signs_are_read_as_meant(tmp_path, pasted):
    assert_same_problem(read(TEXT.replace(*pasted), tmp_path), read(TEXT, tmp_path))


def test_names_that_a_release_wrote_stay_as_they_are(tmp_path):
    with pytest.warns(gpulp.FormatWarning, match="read as a name"):
        lp = read("\\ gpulp 1:\nMinimize\n obj: 1 a–b + 2 ∞\nEnd\n", tmp_path)
    assert lp.column_names == ("a–b", "∞")


def test_an_invisible_character_makes_no_new_variable(tmp_path):
    assert_same_problem(read(TEXT.replace("b: x", "b: x\u200b"), tmp_path), read(TEXT, tmp_path))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TEXT.replace("2.5 y", "2,5y"), "has a comma"),
        (TEXT.replace("2.5 y", "5/2y"), "follows a number"),
        (TEXT.replace("2.5 y", "½y"), "'½' has no meaning"),
        (TEXT.replace("2.5 y", "2.5×y"), "'×' has no meaning"),
        ("/* bakery */\nmax: 3x + 2y;\nc1: x + y <= 4;\n", "lp_solve's LP format"),
    ],
)
def test_other_slips_are_named(tmp_path, text, cause):
    with pytest.raises(gpulp.FormatError, match=cause):
        read(text, tmp_path)


@pytest.mark.parametrize("name", ["y;", "x➖y"])
def test_a_name_that_may_be_a_slip_is_pointed_out(tmp_path, name):
    with pytest.warns(gpulp.FormatWarning, match="is read as one variable's name"):
        read(TEXT.replace("2.5 y", f"2.5 {name}"), tmp_path)


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
def test_highs_reads_what_is_written(tmp_path, suffix):
    gpulp.write(AWKWARD, path := tmp_path / f"model{suffix}")
    assert_same_problem(gpulp.read(path), AWKWARD)
    highs = pytest.importorskip("highspy").Highs()
    highs.silent(), highs.readModel(str(path)), highs.run()
    assert highs.getObjectiveValue() == pytest.approx(gpulp.solve(AWKWARD).objective)


def test_an_lp_file_has_nothing_that_cplex_or_gurobi_misread(tmp_path):
    gpulp.write(AWKWARD, tmp_path / "model.lp")
    objective, rows = re.split("Subject To|Bounds", (tmp_path / "model.lp").read_text())[:2]
    assert not re.search(r"[-+:]\s*[\d.]+\s*([-+]|$)", objective.partition("Minimize")[2])
    assert "inf" not in rows and not re.search(r"\s[eE]\d", objective + rows)


@pytest.mark.skipif(not shutil.which("glpsol"), reason="GLPK is not installed")
def test_glpk_reads_what_is_written(tmp_path):
    gpulp.write(AWKWARD, tmp_path / "model.lp")
    subprocess.run(["glpsol", "--lp", "model.lp", "-w", "answer"], cwd=tmp_path, check=True)
    found = re.search(r"^s bas .* (\S+)$", (tmp_path / "answer").read_text(), re.MULTILINE)
    assert np.isclose(float(found[1]), gpulp.solve(AWKWARD).objective)


def test_no_control_character_reaches_a_csv_file(tmp_path):
    gpulp.experiments.write_csv([{"problem": "a\x1b[2J"}], tmp_path / "all.csv")
    assert (tmp_path / "all.csv").read_text().split() == ["problem", "a\\x1b[2J"]
