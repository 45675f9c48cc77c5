"""`gpulp bench`: is the GPU worth it, and from what size?"""

import re
import sys
from collections import Counter, defaultdict
from pathlib import Path
from typing import Annotated

from typer import Option

from .._backends import choice
from .._data.errors import BackendError
from .._experiments import machine, peers
from .._experiments.report import report
from .._experiments.runner import run_cases
from .._experiments.spec import Case, plan
from .._methods.named import INTERIOR
from .._records.record import Record
from .experiment import require_agreement, require_any_run
from .terminal import complain, harmless, print_table

SIZES, BATCH_SIZES = "20x60,100x400,400x1600,1000x4000", "1,16,256"
# Unless sizes are given, cases are left out that would take too long on a CPU. A case counts the
# flops of one normal matrix for each member, and at least the second number.
BUDGET, LEAST_WORK = 5e9, 2e6
SLOWER = {"primal-dual": 1, "self-dual": 5}  # than that, by method; the classical ones are 15
PEER_SECONDS = 20.0
HEADER = ("method", "size", "batch", "cpu s", "spread", "gpu s", "spread", "transfer s", "speed-up")


def bench(
    sizes: Annotated[str | None, Option(help=f"Rows x columns; by default {SIZES}.")] = None,
    batch_sizes: Annotated[str, Option(help="Members in each batch.")] = BATCH_SIZES,
    methods: Annotated[str | None, Option(help="By default every interior-point method.")] = None,
    repeats: Annotated[int, Option(help="Timed runs of each case, after a warm-up.")] = 3,
    threads: Annotated[int | None, Option(help="CPU threads.")] = None,
    with_peers: Annotated[
        bool, Option("--peers", help="Time installed solvers, on one core.")
    ] = False,
    out: Annotated[
        Path | None, Option(help="Append records to this file, and resume from it.")
    ] = None,
    folder: Annotated[Path, Option("--report", help="The report's folder.")] = Path("bench-report"),
    no_report: Annotated[bool, Option("--no-report", help="Draw none.")] = False,
) -> None:
    """Time each method on the CPU and the GPU, on dense problems, and cross-check the answers."""
    backends, note = _backends()
    family = {
        "family": "standard_form",
        "sizes": [_numbers(size, "x") for size in (sizes or SIZES).split(",")],
    }
    names = methods.split(",") if methods else [method.name for method in INTERIOR]
    spec = {
        "problems": [family],
        "batch_sizes": _numbers(batch_sizes, ","),
        "repeats": repeats,
        "threads": threads,
    }
    cases = plan(spec | {"methods": names, "backends": backends})[1]
    if with_peers:
        others = plan(
            spec | {"peers": peers.installed(), "time_limit": PEER_SECONDS, "repeats": 1}
        )[1]
        cases += [case for case in others if case.peer]
    records = run_cases(
        [case for case in cases if sizes or _affordable(case)],
        out,
        sys.stderr.isatty(),
        only_from_here=True,
    )
    require_any_run(records)

    pairs: dict[tuple[str, int, int, int], dict[str, Record]] = defaultdict(dict)
    for record in (record for record in records if "rows" in record):
        name = record["solver"].split()[0]
        pairs[name, record["members"], record["rows"], record["columns"]][
            "cpu" if record["backend"] == "cpu" else "gpu"
        ] = record
    rows = [
        _row(*key, pair.get("cpu"), pair.get("gpu"))
        for key, pair in sorted(pairs.items(), key=lambda item: (item[0][0] not in names, item[0]))
    ]
    used = max(record.get("threads") or 1 for record in records)
    print(f"{machine.processor()}, {used} threads; {note}\n")
    print_table(HEADER, rows, digits=3)
    print("\nSeconds are medians, the GPU's with transfers; spread is (max - min) / median.")
    _break_even(rows)
    if not no_report:
        try:
            print(f"Wrote {harmless(str(report(records, folder, 'gpulp bench')))}")
        except (ValueError, OSError) as error:  # the table above is the result
            complain(f"there is no report: {error}", "warning")
    require_agreement(records)
    verdicts = Counter(record["problem"] for record in records if record["status"] == "optimal")
    is_compared = max(verdicts.values(), default=0) > 1
    print("All optimal answers agree." if is_compared else "No two answers could be compared.")


def _backends() -> tuple[list[str], str]:
    try:
        name = machine.device_name(choice.gpus("cuda", every=False)[0].device)
    except BackendError as error:
        return ["cpu"], f"the GPU columns are empty because {error}"
    if machine.is_emulated(name):
        return ["cpu", "cuda"], "the GPU columns are empty because the device is an emulator"
    return ["cpu", "cuda"], name


def _numbers(text: str, separator: str) -> list[int]:
    try:
        return [int(part) for part in text.lower().split(separator)]
    except ValueError:
        raise ValueError(f"{text!r} must be whole numbers joined by {separator!r}") from None


def _affordable(case: Case) -> bool:
    m, n, _, *members = map(int, re.findall(r"\d+", case.subject.name))
    return (
        max(members, default=1)
        * max(m * m * n, LEAST_WORK)
        * SLOWER.get(case.solver.split()[0], 15)
        <= BUDGET
    )


def _row(
    method: str, members: int, m: int, n: int, cpu: Record | None = None, gpu: Record | None = None
) -> list[object]:
    def timed(record: Record | None) -> list[object]:
        if record is None or record["status"] != "optimal":
            return [record and record["status"], None]
        seconds = record["seconds"]
        if not seconds or record["repeats"] == 1:
            return [seconds, None]
        return [seconds, f"{(record['seconds_max'] - record['seconds_min']) / seconds:.0%}"]

    here, there = timed(cpu), timed(gpu)
    ratio = (
        here[0] / there[0] if isinstance(here[0], float) and isinstance(there[0], float) else None
    )
    return [method, f"{m}x{n}", members, *here, *there, gpu and gpu["transfer_seconds"], ratio]


def _break_even(rows: list[list[object]]) -> None:
    """For each method and batch size: the size from which the GPU wins at every size tried."""
    wins: dict[tuple[object, object], object] = {}
    for method, size, members, *_, ratio in rows:
        if isinstance(ratio, float):
            wins[method, members] = (wins.get((method, members)) or size) if ratio > 1 else None
    for (method, members), size in wins.items():
        print(
            f"{method}, batch of {members}: "
            + (f"the GPU is faster from {size}" if size else "no break-even at these sizes")
        )
