"""The problems of an experiment: named in a spec, and built when their turn comes."""

import glob
import hashlib
import inspect
import itertools
import pickle
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .. import generators
from .._arrays import is_sparse
from .._data.problem import AXES, Batch, Problem
from .._io.files import load
from .._methods.settings import require_choice, require_count
from .._records.record import fingerprint

FAMILIES: dict[str, Any] = {
    name: getattr(generators, name) for name in generators.__all__ if name.islower()
}
FAMILY_KEYS = ("family", "sizes", "batch_sizes")  # the others are the generator's arguments
TRIAL_SIZE = 2  # at which a family's settings are tried before anything runs


@dataclass(frozen=True)
class Subject:
    name: str
    family: str
    identity: Any  # changes when the problem does
    build: Callable[[], Problem | Batch]
    seed: int | None = None
    path: str | None = None  # as the spec has it
    label: str = ""  # in records: the name, unless another problem has that too


def generate(
    family: str, sizes: Sequence[int], seed: int, settings: Mapping[str, Any]
) -> Problem | Batch:
    """A member of a family. Mistakes in the arguments raise ValueError."""
    require_choice("family", family, FAMILIES)
    signature = inspect.signature(FAMILIES[family])
    names = list(signature.parameters)
    seeded = {"seed": seed} if "seed" in names else {}
    try:
        signature.bind(*sizes, **seeded, **settings)
    except TypeError as error:
        takes = ", ".join(name for name in names if name != "seed")
        raise ValueError(f"{family} takes {takes}: {error}") from None
    made = FAMILIES[family](*sizes, **seeded, **settings)
    return made.problem if isinstance(made, generators.Planted) else made


def _stack(
    family: str, sizes: Sequence[int], seed: int, settings: Mapping[str, Any], count: int
) -> Problem | Batch:
    if count == 1:
        return generate(family, sizes, seed, settings)
    members = [generate(family, sizes, seed * count + k, settings) for k in range(count)]
    arrays: dict[str, Any] = {key: [getattr(lp, key) for lp in members] for key in AXES}
    arrays["A"] = [A.toarray() if is_sparse(A) else A for A in arrays["A"]]
    arrays = {key: np.array(values) for key, values in arrays.items()}
    return Batch(**arrays, maximize=members[0].maximize)


def subjects(
    entry: Any, seeds: list[int], batch_sizes: list[int], folder: Path
) -> Iterator[Subject]:
    """From an entry of `problems`: a table with `family`, one with `files`, or the data itself."""
    if isinstance(entry, Problem | Batch):
        digest = hashlib.sha256(
            pickle.dumps([getattr(entry, key) for key in (*AXES, "maximize")])
        ).hexdigest()
        yield Subject(entry.name or digest[:8], "given", digest, lambda: entry)
    elif isinstance(entry, Mapping) and "family" in entry:
        own = {key: listed(key, value) for key, value in entry.items() if key not in FAMILY_KEYS}
        for values in itertools.product(*own.values()):
            settings = dict(zip(own, values, strict=True))
            varied = [f"{key}={value}" for key, value in settings.items() if len(own[key]) > 1]
            for subject in _of_family({**entry, **settings}, seeds, batch_sizes):
                yield replace(subject, family=" ".join([subject.family, *varied]))
    elif isinstance(entry, Mapping) and list(entry) == ["files"]:
        for pattern in listed("files", entry["files"]):
            if not (found := sorted(glob.glob(str(pattern), root_dir=folder, recursive=True))):
                raise ValueError(f"files has {pattern!r}, which matches no file")
            for name in found:
                yield Subject(
                    Path(name).name,
                    "files",
                    fingerprint(folder / name),
                    partial(_read, folder / name),
                    path=name,
                )
    else:
        raise ValueError(
            f"problems has {entry!r}; each needs `family` and `sizes`, or only `files`"
        )


def _read(path: Path) -> Problem | Batch:
    return load(path)[0]


def _of_family(
    settings: dict[str, Any], seeds: list[int], batch_sizes: list[int]
) -> Iterator[Subject]:
    family, all_sizes = settings.pop("family"), listed("sizes", settings.pop("sizes", []))
    counts = listed("batch_sizes", settings.pop("batch_sizes", batch_sizes))
    for sizes in (listed("sizes", size) for size in all_sizes):
        for name, value in [
            *(("a size", size) for size in sizes),
            *(("a batch size", n) for n in counts),
        ]:
            require_count(name, value, least=1)
        trial = generate(family, [TRIAL_SIZE + size % 2 for size in sizes], 0, settings)
        if isinstance(trial, Batch) and counts != [1]:
            raise ValueError(f"{family} is a batch already, so its batch_sizes must be [1]")
        seeded = "seed" in inspect.signature(FAMILIES[family]).parameters
        for count in counts:
            for seed in seeds if seeded else [0]:
                name = "-".join(
                    [family, "x".join(map(str, sizes)), *(f"{k}={v}" for k, v in settings.items())]
                )
                name += f"-{seed}" * seeded + f"*{count}" * (count > 1)
                yield Subject(
                    name, family, name, partial(_stack, family, sizes, seed, settings, count), seed
                )


def listed(name: str, value: Any) -> list[Any]:
    """A list as it is, and one value as a list of one."""
    values = list(value) if isinstance(value, list | tuple | range) else [value]
    if not values:
        raise ValueError(f"{name} is missing or empty")
    return values
