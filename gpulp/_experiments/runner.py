"""Running cases into records, skipping those that a results file has already."""

import itertools
import os
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, closing

from .._api.batch import progress_bar
from .._backends import choice
from .._data.problem import Batch
from .._data.result import VERDICTS, Status
from .._records.journal import Journal
from .._records.record import Record, key_of, record
from . import machine
from .measure import FUSED, GENERAL, Timing
from .peer_process import PeerProcess
from .spec import PEERS_OPTIONS, SOLVE_OPTIONS, Case

AGREEMENT, IN_TOLS = 1e-6, 100  # objectives agree within the larger of this and so many tols


def run_cases(
    cases: Sequence[Case],
    out: str | os.PathLike[str] | None = None,
    progress: bool = False,
    only_from_here: bool = False,
) -> list[Record]:
    """A record for each case, in order. `out` is a results file to resume and append to.

    With `only_from_here`, its records from another machine or installation do not count.
    """
    for backend in {case.options.backend for case in cases} - {"auto", "cpu"}:
        choice.gpus(backend, every=False)
    with ExitStack() as stack:
        journal = None if out is None else stack.enter_context(Journal(out))
        peer_process = stack.enter_context(closing(PeerProcess()))
        done = journal.finished() if journal else {}
        if only_from_here:
            done = machine.measured_here(done)
        pending = {_key(case): case for case in cases if _key(case) not in done}
        advance = stack.enter_context(progress_bar(progress, len(pending)))
        for _, together in itertools.groupby(pending.values(), key=lambda case: case.subject):
            for found in _measured(list(together), peer_process):
                done[found["key"]] = found
                if journal:
                    journal.append(found)
                advance(1)
    return [done[_key(case)] | {"problem": case.subject.label} for case in cases]


def _options(case: Case) -> Record:
    return {name: getattr(case.options, name) for name in ("precision", *SOLVE_OPTIONS)}


def _heeded_options(case: Case) -> Record:
    """For the record."""
    unheeded = [name for name in SOLVE_OPTIONS if case.peer and name not in PEERS_OPTIONS]
    return _options(case) | dict.fromkeys(unheeded)


def _key(case: Case) -> str:
    method = case.peer or str(getattr(case.options.method, "name", case.options.method))
    chosen = method, case.settings, case.options.backend, _options(case), case.repeats, case.trace
    return key_of(case.subject.name, case.subject.identity, *chosen)


def _measured(cases: list[Case], peer_process: PeerProcess) -> Iterable[Record]:
    """The solvers take turns in each repeat, so that a drift in the machine's speed hits all."""
    subject = cases[0].subject

    def labelled(case: Case, fields: Record) -> Record:
        labels = {
            "family": subject.family,
            "seed": subject.seed,
            "solver": case.solver,
            **case.settings,
        }
        return record(
            _key(case),
            subject.label,
            **(labels | _heeded_options(case) | fields | machine.description()),
        )

    try:
        data = subject.build()
    except (ValueError, OSError, MemoryError) as error:
        yield from (
            labelled(case, {"status": str(Status.INVALID), "message": str(error)}) for case in cases
        )
        return
    sizes = {
        "rows": data.shape[0],
        "columns": data.shape[1],
        "members": len(data) if isinstance(data, Batch) else 1,
    }
    timings = [Timing(case, data, peer_process) for case in cases]
    for repeat in range(max(case.repeats for case in cases)):
        for timing in timings:
            if repeat < timing.case.repeats:
                timing.run()
            if repeat == timing.case.repeats - 1:
                yield labelled(timing.case, sizes | timing.finished())


def disagreements(records: Iterable[Record]) -> list[str]:
    """A line for each verdict that differs from the first verdict on its problem."""
    firsts: dict[str, Record] = {}
    lines = []
    for found in (each for each in records if each["status"] in VERDICTS):
        first = firsts.setdefault(found["problem"], found)
        same = first["status"] == found["status"]
        if same and found["status"] == Status.OPTIMAL:
            allowed = max(AGREEMENT, IN_TOLS * max(found["tol"], first["tol"])) * (
                1 + abs(first["objective"])
            )
            same = abs(found["objective"] - first["objective"]) <= allowed
        if not same:
            sides = (
                f"{each['solver']} gives {each['status']} {each['objective']}"
                for each in (first, found)
            )
            lines.append(f"{found['problem']}: {', but '.join(sides)}")
    return lines


def uneven_footing(records: Iterable[Record]) -> str | None:
    """A caution, if interior-point methods were timed in compiled code and in Python."""
    routes: dict[str, set[str]] = defaultdict(set)
    for found in records:
        routes[found["problem"]].add(found.get("route") or "")
    if not any(each >= {FUSED, GENERAL} for each in routes.values()):
        return None
    return (
        "On small problems, primal-dual ran in one compiled kernel, which is up to ten times "
        "faster than the general path that the other methods took. Each record's `route` says "
        "which ran, and `general_path = true` in a spec holds all to that one."
    )
