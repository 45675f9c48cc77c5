"""A scoreboard on public test problems beside HiGHS and Clarabel."""

from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from common import judged, known_answers, main, table
from gpulp import experiments

PEERS = ["highs-ipm", "clarabel"]
KENNINGTON = ("cre-", "ken-", "osa-", "pds-")
SHIFT = 0.1  # seconds, of the geometric mean; a problem with no right verdict counts as the limit


def _board(
    arguments: Namespace, name: str, entries: list[dict[str, str]], peers: list[str]
) -> None:
    files = [str(arguments.corpus / entry["file"]) for entry in entries]
    spec = {
        "problems": [{"files": files}],
        "peers": peers,
        "threads": 1,
        "time_limit": arguments.limit,
    }
    records, solvers = experiments.run(spec), ["gpulp", *peers]

    def rows() -> Iterator[list[Any]]:
        for k, solver in enumerate(solvers):
            own = records[k :: len(solvers)]
            marks = np.array([judged(*pair) for pair in zip(own, entries, strict=True)])
            seconds = np.where(marks == "right", [r["seconds"] or 0 for r in own], arguments.limit)
            missed = {
                mark: [
                    r["problem"].removesuffix(".mps.gz")
                    for r, m in zip(own, marks, strict=True)
                    if m == mark
                ]
                for mark in ("wrong", "none")
            }
            mean, slowest = (
                np.exp(np.log(seconds + SHIFT).mean()) - SHIFT,
                seconds[marks == "right"].max(initial=0),
            )
            yield [solver, (marks == "right").sum(), *map(" ".join, missed.values()), mean, slowest]

    table(
        [f"{name} ({len(entries)})", "right", "wrong", "no verdict", "mean s", "slowest s"], rows()
    )


def _feasible(arguments: Namespace, kennington: bool) -> list[dict[str, str]]:
    entries = known_answers(arguments.corpus, "netlib")
    return [
        entry for entry in entries if Path(entry["file"]).name.startswith(KENNINGTON) == kennington
    ]


def netlib(arguments: Namespace) -> None:
    _board(arguments, "Netlib", _feasible(arguments, False), PEERS)


def kennington(arguments: Namespace) -> None:
    _board(arguments, "Kennington", _feasible(arguments, True), PEERS)


def infeasible(arguments: Namespace) -> None:
    _board(arguments, "infeasible", known_answers(arguments.corpus, "infeasible"), PEERS)


if __name__ == "__main__":
    main(__doc__, netlib, kennington, infeasible)
