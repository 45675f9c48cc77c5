"""The classical methods: on Netlib, beside published iteration counts, and on a dense problem."""

import statistics
from argparse import Namespace
from collections.abc import Iterator
from typing import Any

import gpulp
from common import best, family, judged, known_answers, main, table, timed
from gpulp import experiments

CLASSICAL = ["karmarkar", "ye-kojima", "affine", "dual-affine", "barrier"]
# Iterations in Table 7.5 of Salhi's thesis, with the optimal value given.
PUBLISHED = {
    "scsd1": 12,
    "scagr7": 19,
    "scsd6": 14,
    "sc205": 22,
    "sctap1": 27,
    "scfxm1": 26,
    "scagr25": 25,
}
MOST_ROWS = 1000


def netlib(arguments: Namespace) -> None:
    entries = [e for e in known_answers(arguments.corpus, "netlib") if int(e["rows"]) <= MOST_ROWS]
    problems = [{"files": [str(arguments.corpus / entry["file"]) for entry in entries]}]

    def rows() -> Iterator[list[Any]]:
        for method in ["primal-dual", *CLASSICAL]:
            records = experiments.run({"problems": problems, "methods": [method], "threads": 1})
            marks = [judged(*pair) for pair in zip(records, entries, strict=True)]
            counts = [
                record["iterations"]
                for record, mark in zip(records, marks, strict=True)
                if mark == "right"
            ]
            yield [method, marks.count("right"), marks.count("wrong"), statistics.median(counts)]

    table([f"of {len(entries)}", "right", "wrong", "median iterations"], rows())


def published(arguments: Namespace) -> None:
    optima = {
        entry["file"]: entry["objective"] for entry in known_answers(arguments.corpus, "netlib")
    }
    rows = []
    for name, count in PUBLISHED.items():
        file = f"netlib/{name}.mps.gz"
        methods = [gpulp.Karmarkar(float(optima[file])), *CLASSICAL]
        records = timed({"files": str(arguments.corpus / file)}, methods=methods, tol=1e-6)
        assert all(record["status"] == "optimal" for record in records), name
        rows.append([name, count, *(int(record["iterations"]) for record in records)])
    totals = [sum(column) for column in list(zip(*rows, strict=True))[1:]]
    table(["problem", "thesis", "karmarkar, value given", *CLASSICAL], [*rows, ["total", *totals]])


def dense(arguments: Namespace) -> None:
    records = timed(
        family("standard_form", 1000, 4000),
        methods=CLASSICAL,
        peers=["piqp-dense"],
        repeats=arguments.repeats,
    )
    rows = (
        [r["solver"], int(r["iterations"]), best(r), best(records[-1]) / best(r)] for r in records
    )
    table(["1000 x 4000", "iterations", "seconds", "PIQP over it"], rows)


def small(arguments: Namespace) -> None:
    records = timed(family("standard_form", 50, 200), methods=CLASSICAL, repeats=arguments.repeats)
    rows = ([r["solver"], int(r["iterations"]), 1e3 * best(r)] for r in records)
    table(["50 x 200", "iterations", "ms"], rows)


if __name__ == "__main__":
    main(__doc__, netlib, published, dense, small)
