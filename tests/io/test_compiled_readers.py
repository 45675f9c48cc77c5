"""The compiled fast paths give just what the readers in Python give."""

import re

import numpy as np
import pytest

import gpulp
from gpulp._compiled import native
from gpulp._io import files, lp_reader, mps_reader
from helpers import assert_same_problem, random_problem

pytestmark = pytest.mark.skipif(native.extension is None, reason="nothing is compiled")
LP = """\\* as Pyomo writes it *\\
max
gain:
+1.5 x(1,a-b) - y[2] + .5e1z
+ 2 Köln - 7

s.t.
one: x(1,a-b) + 2 y[2] \\ a comment
  - z <= 4
 3 z + z - Köln =< 1e30
two : - y[2] >= -3
three: ~r_1 + y[2] = +2
bounds
 -inf <= x(1,a-b) <= +Infinity
 y[2] free
 z <= 4
 2 >= Köln
 new = 1
general
 z y[2]
binary
 Köln
end
"""
GUROBI = "\\ LP format - for model browsing\n" + LP.replace("z", "z-1:2").replace("e1z", "e1 z")
MPS = """NAME test
ROWS
 N cost
 E one
 L two
 G three
COLUMNS
 x cost 1 one -2.5
 M 'MARKER' 'INTORG'
 y two +1e-3
 M 'MARKER' 'INTEND'
 z three .5 one 3.
 x three 1
RHS
 B one 0.1 two 4
 three -1
 B cost 2
RANGES
 R one 0.2
 R two 1 three 1.00000000000000000001
BOUNDS
 UP S x -1
 LO S z -2
 UP S z 1e30
 MI S y
 BV S z
ENDATA
"""
PIECES = [
    *"+-<>=:*^[](),.\\$'~\n\t\x0b\u2003",
    *["0", "1e999", "1e-999", "inf", "-inf", "nan", "1d2", "1_0", "e5"],
    *["end", "st", "free", "min", "bin", "N", "FX", "FR", "RHS", "one", "x"],
    *["\n\n", "->", "\\*", "*\\", "\nbounds\n", "\nsubject to\n", "\nsemi-continuous\n"],
]


def outcome(path):
    try:
        return files.load(path)
    except gpulp.FormatError as error:
        return None, [error.cause]


def mutated(text, rng):
    parts = re.split(r"(\s+)", text)
    for at in rng.integers(len(parts), size=rng.integers(1, 3)):
        piece, cut = PIECES[rng.integers(len(PIECES))], rng.integers(len(parts[at]) + 1)
        within, other = parts[at][:cut] + piece + parts[at][cut:], parts[rng.integers(len(parts))]
        parts[at] = ("", piece, f" {piece} ", within, other)[rng.integers(5)]
    return "".join(parts)


@pytest.mark.parametrize(
    ("name", "text"), [("a.lp", LP), ("b.lp", GUROBI), ("c.mps", MPS)], ids=["lp", "gurobi", "mps"]
)
def test_both_read_a_mutated_file_alike(tmp_path, monkeypatch, name, text):
    rng, path, accepted = np.random.default_rng(0), tmp_path / name, 0
    for _ in range(1000):
        path.write_text(mutated(text, rng), encoding="utf-8")
        fast, fast_messages = outcome(path)
        with monkeypatch.context() as patch:
            patch.setattr(native, "extension", None)
            plain, plain_messages = outcome(path)
        assert fast_messages == plain_messages, path.read_text()
        if plain is not None:
            assert_same_problem(fast, plain)
            accepted += 1
    assert accepted > 100


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
def test_python_reads_only_a_few_lines_of_an_ordinary_file(tmp_path, monkeypatch, suffix):
    reader, step = (lp_reader, "_take") if suffix == ".lp" else (mps_reader, "_card")
    original, calls = getattr(reader._Reader, step), []
    monkeypatch.setattr(reader._Reader, step, lambda *given: calls.append(1) or original(*given))
    for lp in (random_problem(1), gpulp.generators.packing(100, 300)):
        gpulp.write(lp, path := tmp_path / f"model{suffix}")
        calls.clear()
        assert_same_problem(gpulp.read(path), lp)
        assert len(calls) <= 5
