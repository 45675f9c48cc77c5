"""What the benchmark scripts share. All timing goes through `gpulp.experiments`."""

import argparse
import csv
import math
import timeit
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gpulp import experiments
from gpulp._experiments import machine
from gpulp._experiments.runner import disagreements


def timed(problem: Any, **spec: Any) -> list[experiments.Record]:
    """The records of one problem, on one core unless the spec says otherwise. They must agree."""
    records = experiments.run({"problems": [problem], "threads": 1, **spec})
    if lines := disagreements(records):
        raise SystemExit(f"The answers differ. {lines[0]}")
    return records


def best(record: experiments.Record) -> float:
    """The least time of the repeats, which a busy machine disturbs least; infinite if unsolved."""
    return record["seconds_min"] if record["status"] == "optimal" else math.inf


def least_times(repeats: int, *calls: Callable[[], object]) -> Any:
    """The calls take turns, so that a drift in the machine's speed hits all."""
    return np.min(
        [[timeit.timeit(call, number=1) for call in calls] for _ in range(repeats)], axis=0
    )


def family(name: str, *sizes: int, **settings: Any) -> dict[str, Any]:
    return {"family": name, "sizes": [sizes], **settings}


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print Markdown, each row as soon as it is measured."""
    print(f"\n| {' | '.join(header)} |\n|{' --- |' * len(header)}")
    for row in rows:
        cells = (f"{value:.3g}" if isinstance(value, float) else str(value) for value in row)
        print(f"| {' | '.join(cells)} |", flush=True)


def known_answers(corpus: Path, folder: str) -> list[dict[str, str]]:
    rows = csv.DictReader((corpus / "expected.csv").read_text().splitlines())
    return [row for row in rows if row["file"].startswith(folder)]


def judged(record: experiments.Record, known: dict[str, str]) -> str:
    """Whether a verdict is "right" or "wrong", or there is "none"."""
    if record["status"] not in ("optimal", "infeasible", "unbounded"):
        return "none"
    if record["status"] == known["status"] == "optimal":
        close = math.isclose(record["objective"], float(known["objective"]), rel_tol=1e-6)
        return "right" if close else "wrong"
    return "right" if record["status"] == known["status"] else "wrong"


def main(about: str | None, *parts: Callable[[argparse.Namespace], None]) -> None:
    """Run the parts that the command line names, or all."""
    named = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=about)
    parser.add_argument("parts", nargs="*", help=f"any of: {', '.join(named)}")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--limit", type=float, default=120, help="seconds for each solve")
    parser.add_argument("--corpus", type=Path, help="a folder of test problems with expected.csv")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(named):
        parser.error(f"there is no part {unknown.pop()}")
    print(", ".join(f"{key} {value}" for key, value in machine.description().items()))
    for name in arguments.parts or named:
        named[name](arguments)
