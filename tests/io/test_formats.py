"""Reading and writing MPS, LP and .npz files."""

import bz2
import csv
import gzip
import lzma
import warnings

import numpy as np
import pytest

import gpulp
from gpulp._io import files
from helpers import CASES, assert_same_problem, inf, random_problem, reference

pytestmark = pytest.mark.filterwarnings("ignore::gpulp.FormatWarning")
FILES = list(csv.DictReader((CASES / "files" / "expected.csv").read_text().splitlines()))
MPS = """NAME          CAFÉ
ROWS
 N  COST
 G  MÜSLI
 L  OVEN
COLUMNS
    RYE       COST                 4   MÜSLI                2
    RYE       OVEN                 1
    OAT       COST                 7   MÜSLI                3
RHS
    B         MÜSLI               26   OVEN                10
BOUNDS
 UP LIM       OAT                  5
ENDATA
"""
LP = """Minimize
 cost: 4 rye + 7 oat
Subject To
 müsli: 2 rye + 3 oat >= 26
 oven: rye <= 10
Bounds
 oat <= 5
End
"""
SAMPLES = pytest.mark.parametrize(
    ("suffix", "text"), [(".mps", MPS), (".lp", LP)], ids=["mps", "lp"]
)


@pytest.fixture
def read(tmp_path):
    def from_text(contents, suffix=".mps", **limits):
        path = tmp_path / f"model{suffix}"
        path.write_bytes(contents if isinstance(contents, bytes) else contents.encode())
        return gpulp.read(path, **limits)

    return from_text


@pytest.mark.parametrize("case", FILES, ids=lambda case: case["file"])
def test_files_that_readers_get_wrong(case):
    path = CASES / "files" / case["file"]
    if case["status"] == "error":
        with pytest.raises(gpulp.FormatError) as caught:
            gpulp.read(path)
        assert caught.value.path == str(path) and f"(line {caught.value.line})" in case["kind"]
        return
    result = gpulp.solve(gpulp.read(path))
    assert result.status == case["status"]
    assert not case["objective"] or result.objective == pytest.approx(float(case["objective"]))


SAVINGS = {
    **{
        name: lambda text, name=name: text.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "latin-1")
    },
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "tabs": lambda text: text.replace("  ", "\t").encode(),
    "lower case": lambda text: text.lower().encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n \n")).encode(),
    "indented": lambda text: ("  " + text.replace("\n", "\n  ")).encode(),
    "unindented": lambda text: "\n".join(line.strip() for line in text.splitlines()).encode(),
    **{
        module.__name__: lambda text, module=module: module.compress(text.encode())
        for module in (gzip, bz2, lzma)
    },
}


@SAMPLES
@pytest.mark.parametrize("saved", SAVINGS.values(), ids=SAVINGS)
def test_the_way_a_file_was_saved_changes_nothing(read, suffix, text, saved):
    for name in (suffix.upper(), ".txt"):
        lp = read(saved(text), name)
        assert gpulp.solve(lp).objective == pytest.approx(54) and lp.row_names[0].lower() == "müsli"


def awkward():
    names = ["two words", "3x", "end", "e+1", "*star", "50%", "ü\n", "inf", "RHS"]
    lower = [-inf, -inf, 0, 0, 0.1, 2, -1e25, 1 / 3, 0]
    upper = [inf, -2, -1, 1e22, 0.3, 2, 7e-300, inf, inf]
    A = np.diag([1e-310, 1e300, 0, np.pi, -1, 1, 2, 3, 4])
    rows = {
        "row_lower": lower,
        "row_upper": np.maximum(lower, upper),
        "row_names": ["obj", *names[1:]],
    }
    return gpulp.Problem(
        np.arange(9) / 7,
        A,
        **rows,
        lower=lower,
        upper=upper,
        maximize=True,
        offset=-0.1,
        name=" odd  one",
        column_names=names,
    )


@pytest.mark.parametrize("suffix", [".mps", ".lp", ".npz", ".mps.gz", ".LP.XZ", ".mps.bz2"])
def test_writing_then_reading_returns_the_same_problem(tmp_path, suffix):
    for lp in (
        awkward(),
        gpulp.Problem([0, 1], None),
        *(random_problem(seed) for seed in range(10)),
    ):
        gpulp.write(lp, tmp_path / f"model{suffix}")
        assert_same_problem(gpulp.read(tmp_path / f"model{suffix}"), lp)


@pytest.mark.parametrize("suffix", [".mps", ".lp"])
def test_highs_reads_what_is_written(tmp_path, suffix):
    highs = pytest.importorskip("highspy").Highs()
    highs.setOptionValue("output_flag", False)
    for lp in map(random_problem, range(6)):
        gpulp.write(lp, tmp_path / f"model{suffix}")
        highs.readModel(str(tmp_path / f"model{suffix}"))
        highs.run()
        assert highs.getObjectiveValue() == pytest.approx(reference(lp))


def test_a_batch_needs_npz(tmp_path):
    batch = gpulp.generators.data_envelopment(5, 3)
    gpulp.write(batch, tmp_path / "batch.npz")
    assert_same_problem(gpulp.read_batch(tmp_path / "batch.npz"), batch)
    with pytest.raises(ValueError, match=r"only a \.npz"):
        gpulp.write(batch, tmp_path / "batch.mps")


@pytest.mark.parametrize(
    ("bound", "lower", "upper"),
    [
        ("LO B OAT 2", 2, inf),
        ("FX B OAT 2", 2, 2),
        ("FR B OAT", -inf, inf),
        ("MI OAT", -inf, inf),
        ("PL B OAT", 0, inf),
        ("BV B OAT", 0, 1),
        ("LI B OAT 2", 2, inf),
        ("UI OAT 2", 0, 2),
        ("UP B OAT -2", -inf, -2),
        ("UP B OAT 1e30", 0, inf),
    ],
)
def test_every_type_of_bound(read, bound, lower, upper):
    lp = read(MPS.replace("UP LIM       OAT                  5", bound))
    assert (lp.lower[1], lp.upper[1]) == (lower, upper)


@pytest.mark.parametrize("sense", ["OBJSENSE MAX\n", "OBJSENSE\n    MAXIMIZE\n", "objsence\nmax\n"])
def test_the_spellings_of_objsense(read, sense):
    assert read(sense + MPS).maximize and read(MPS.replace("ROWS", sense + "ROWS")).maximize


@pytest.mark.parametrize(
    ("suffix", "text", "words"),
    [
        (".mps", MPS.replace("    OAT ", "    M 'MARKER' 'INTORG'\n    OAT ", 1), "LP relaxation"),
        (".lp", LP.replace("End", "Generals\n oat\nEnd"), "LP relaxation"),
        (".mps", MPS.replace(" L  OVEN", " N  OVEN"), "N rows other than the objective"),
        (".mps", MPS.replace("  5\n", " -5\n"), "negative upper bound"),
        (".mps", MPS.replace("BOUNDS", "    C OVEN 3\nBOUNDS"), "only the first RHS set"),
        (".mps", MPS + "more", "follows ENDATA"),
    ],
)
def test_what_is_relaxed_or_left_out_is_told(read, suffix, text, words):
    with pytest.warns(gpulp.FormatWarning, match=words):
        read(text, suffix)


@pytest.mark.parametrize(
    ("suffix", "text", "line", "words"),
    [
        (".mps", MPS.replace("ENDATA", "QUADOBJ\n RYE RYE 1\nENDATA"), 14, "quadratic"),
        (".mps", MPS.replace("ENDATA", "SOS\nENDATA"), 14, "SOS"),
        (".mps", MPS.replace(" UP", " SC"), 13, "semi-continuous"),
        (".mps", MPS.replace("RYE       OVEN", "RYE       STOVE"), 8, "'STOVE' is not in ROWS"),
        (".mps", MPS.replace("RYE       OVEN", "RYE       COST"), 8, "second, different entry"),
        (".mps", MPS.replace("   7 ", " nan "), 9, "not a number"),
        (".mps", MPS.replace("BOUNDS", "LIMITS"), 12, "'LIMITS' is not a section"),
        (".lp", LP.replace("7 oat", "[ oat ^ 2 ]"), 2, "quadratic"),
        (".lp", LP.replace("End", "SOS\n s1: S1:: rye:1\nEnd"), 8, "SOS"),
        (".lp", LP.replace("End", "Semi-continuous\n rye\nEnd"), 8, "semi-continuous"),
        (".lp", LP.replace("<= 10", "<= 10 oat"), 5, "variables belong left"),
        (".lp", LP.replace("+ 3 oat", "3 oat"), 4, "expected <="),
    ],
)
def test_a_fault_is_named_with_its_line(read, suffix, text, line, words):
    with pytest.raises(gpulp.FormatError, match=words) as caught:
        read(text, suffix)
    assert caught.value.line == line


@SAMPLES
def test_a_file_that_is_cut_off_anywhere_is_refused(read, suffix, text):
    for contents in (text.encode()[:-1], gzip.compress(text.encode())):
        for length in range(len(contents)):
            with pytest.raises(gpulp.FormatError):
                read(contents[:length], suffix)


@pytest.mark.parametrize("suffix", [".mps", ".lp", ".npz"])
def test_a_mutated_file_is_read_or_raises_format_error(read, tmp_path, suffix):
    gpulp.write(awkward(), tmp_path / f"base{suffix}")
    originals, rng, refused = (
        [(tmp_path / f"base{suffix}").read_bytes()],
        np.random.default_rng(0),
        0,
    )
    originals += [{".mps": MPS, ".lp": LP}.get(suffix, "").encode() or originals[0]]
    for trial in range(1000):
        contents = bytearray(originals[trial % 2])
        for at, other in rng.integers(len(contents), size=(rng.integers(1, 4), 2)):
            span = rng.integers(1, 12)
            pieces = b"", bytes([rng.integers(256)]), contents[other : other + span], b" 1e999 "
            contents[at : at + span * (trial % 3 > 0)] = pieces[rng.integers(4)]
        try:
            with warnings.catch_warnings(action="ignore"):
                assert isinstance(read(bytes(contents), suffix), gpulp.Problem)
        except gpulp.FormatError:
            refused += 1
    assert refused > 300


def test_limits_give_a_quick_refusal(read):
    with pytest.raises(gpulp.FormatError, match="max_bytes"):
        read(gzip.compress(b"\n" * 10**7), max_bytes=10**6)
    with pytest.raises(gpulp.FormatError, match=r"line 2: .*max_line_length"):
        read("NAME\n" + "x" * 200, max_line_length=100)


def test_npz_never_unpickles_and_knows_its_version(tmp_path):
    np.savez(tmp_path / "objects.npz", c=np.array([object()]), A=[[1]])
    with pytest.raises(gpulp.FormatError, match="allow_pickle"):
        gpulp.read(tmp_path / "objects.npz")
    np.savez(tmp_path / "later.npz", c=[1], A=[[1]], version=2)
    with pytest.raises(gpulp.FormatError, match="upgrade"):
        gpulp.read(tmp_path / "later.npz")
    np.savez(tmp_path / "own.npz", c=[-1], A_ub=[[2]], b_ub=[6])
    assert gpulp.solve(gpulp.read(tmp_path / "own.npz")).objective == pytest.approx(-3)


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def half(lp):
        yield "NAME\n"
        raise OSError(28, "No space left on device")

    path = tmp_path / "model.mps"
    path.write_text("precious")
    monkeypatch.setattr(files, "mps_lines", half)
    with pytest.raises(OSError, match=r"model\.mps"):
        gpulp.write(awkward(), path)
    assert path.read_text() == "precious" and list(tmp_path.iterdir()) == [path]
