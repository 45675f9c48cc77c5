"""The time and memory of reading large LP and MPS files, beside highspy."""

import subprocess
import sys
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import highspy
import numpy as np
import scipy.sparse

import gpulp
from common import main, table

# Each reading has its own process. Its memory is the growth of the peak after the imports.
MEASURE = """
import re, sys, time
def peak(): return int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1e3
{setup}
before, start = peak(), time.perf_counter()
read(sys.argv[1])
print(time.perf_counter() - start, peak() - before)
"""
READERS = [
    "from gpulp import read",
    "import highspy; highs = highspy.Highs(); highs.silent(); read = highs.readModel",
]


def short_rows(m: int, n: int, entries: int) -> gpulp.Problem:
    """As modelling tools make them: a few small whole numbers in each row, and bounds."""
    rng = np.random.default_rng(0)
    rows = np.arange(m).repeat(entries)
    columns = (rows * n // m + rng.integers(1000, size=len(rows))) % n
    A = scipy.sparse.csr_array((rng.integers(1, 9, len(rows)), (rows, columns)), (m, n))
    c, sides, upper = rng.integers(1, 99, n), rng.integers(1, 99, m), rng.integers(1, 99, n)
    return gpulp.Problem(c, A, row_lower=sides, upper=upper)


def _measured(path: Path, repeats: int) -> Any:
    """The least seconds and MB of each reader."""
    commands = [[sys.executable, "-c", MEASURE.format(setup=setup), path] for setup in READERS]
    runs = [[subprocess.check_output(c).split()[-2:] for c in commands] for _ in range(repeats)]
    return np.array(runs, float).min(axis=0)


def reading(arguments: Namespace) -> None:
    problems = {
        "dense 750 x 3000": gpulp.generators.standard_form(750, 3000),
        "sparse 600,000 x 400,000": short_rows(600_000, 400_000, 4),
    }

    def rows(folder: Path) -> Iterator[list[Any]]:
        for name, lp in problems.items():
            for suffix in (".lp", ".mps"):
                own, theirs = folder / f"gpulp{suffix}", folder / f"HiGHS{suffix}"
                gpulp.write(lp, own)
                highs = highspy.Highs()
                highs.silent(), highs.readModel(str(own)), highs.writeModel(str(theirs))
                for path in (own, theirs):
                    (seconds, memory), peer = _measured(path, arguments.repeats)
                    size = round(path.stat().st_size / 1e6)
                    yield [name, path.name, size, seconds, seconds / peer[0], memory / peer[1]]

    header = ["problem", "writer", "MB", "seconds", "time over highspy's", "memory over highspy's"]
    with tempfile.TemporaryDirectory() as folder:
        table(header, rows(Path(folder)))


if __name__ == "__main__":
    main(__doc__, reading)
