"""A run of `solve_batch` whose answers go to a folder as they finish, and which can resume."""

from collections.abc import Iterable, Sized
from pathlib import Path
from typing import IO, Any

import numpy as np

from .._arrays import Array
from .._data.problem import Batch
from .._data.result import Result, Status
from .._dispatch.groups import Item, Selection
from .._driver.options import Options
from .._driver.outcome import Outcome
from .._records import folder
from .._records.identity import described, described_data, item_digest
from .._records.journal import Appender
from .._records.parts import Part

NO_EFFECT_ON_ANSWERS = ("threads", "verbose", "callback", "on_interrupt")


class StoredRun(Appender, Selection):
    """`earlier` has the parts that the folder held. An `invalid` member is tried again."""

    def __init__(self, path: Path, problems: Batch | Iterable[Item], options: Options) -> None:
        super().__init__(path / folder.ANSWERS)
        self._folder, self._count = path, len(problems) if isinstance(problems, Sized) else None
        settings = {k: v for k, v in vars(options).items() if k not in NO_EFFECT_ON_ANSWERS}
        settings["start"] = _points_of(options.start)
        data = described_data(problems) if isinstance(problems, Batch) else {}
        kind = "a Batch" if isinstance(problems, Batch) else "one by one"
        self._job = {"the kind of `problems`": kind, **data, **described(settings)}
        self.earlier: list[Part] = []
        self._stored: dict[int, str] = {}  # by position, the digests of the problems that are done
        self._pending: dict[int, str] = {}  # and of those that are being solved
        self.seen = 0  # problems that the source has given
        folder.make_room(path)

    def _resume(self, file: IO[bytes]) -> None:
        if folder.make_room(self._folder):
            self._require_same(folder.read_header(self._folder)["job"])
        end = 0
        for part, end in folder.scan(file, self.path):  # noqa: B007
            self.earlier.append(part)
            if part.digests:
                self._stored |= {int(part.positions[at]): part.digests[at] for at in _done(part)}
        if self._count is not None:
            self.require_no_more_than(self._count)
        self._file.truncate(end)
        folder.write_header(self._folder, self._count, self._job)

    def _require_same(self, job: dict[str, Any] | None) -> None:
        if job is None:
            raise self._refusal("came from `save`, which does not record the problems")
        if changed := [key for key, value in self._job.items() if job.get(key, value) != value]:
            raise self._refusal(f"are for other data or options: {', '.join(changed)} changed")

    def require_no_more_than(self, count: int) -> None:
        if max(self._stored, default=-1) >= count:
            raise self._refusal(f"are for more problems than these {count}")

    def _refusal(self, cause: str) -> ValueError:
        return ValueError(
            f"the results in {self._folder} {cause}; choose another `out`, or delete it"
        )

    def of_batch(self, batch: Batch) -> Array:
        wanted = np.ones(len(batch), bool)
        for part in self.earlier:
            wanted[part.positions[_done(part)]] = False
        return wanted

    def wants(self, position: int, item: Item) -> bool:
        digest, self.seen = item_digest(item), position + 1
        if position not in self._stored:
            self._pending[position] = digest
        elif digest != self._stored[position]:
            raise self._refusal(f"are for other data: problem {position} changed")
        return position not in self._stored

    def store(self, positions: Array, outcome: Outcome) -> None:
        kept = np.setdiff1d(np.arange(len(outcome)), outcome.having(Status.INTERRUPTED))
        if len(kept):
            digests = (
                [self._pending.pop(at) for at in positions[kept].tolist()] if self._pending else []
            )
            outcome = outcome if len(kept) == len(outcome) else outcome.take(kept)
            self._write(folder.entry(Part(positions[kept], outcome, digests)))


def _done(part: Part) -> Array:
    return np.setdiff1d(np.arange(len(part.outcome)), part.outcome.having(Status.INVALID))


def _points_of(start: Any) -> Any:
    """Without the times and messages, which differ from run to run."""
    if isinstance(start, Result | Outcome):
        return start.x
    return [_points_of(each) for each in start] if isinstance(start, list | tuple) else start
