"""An experiment's spec, checked and unrolled into the cases that it asks for."""

import inspect
import itertools
import os
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from .._data.errors import FormatError
from .._driver.options import Options
from .._io import text
from .._io.files import MAX_BYTES, MAX_LINE_LENGTH
from .._methods.named import METHODS
from .._methods.protocol import Method
from .._methods.settings import require_choice, require_count
from . import peers
from .subjects import Subject, listed, subjects

VERSION = 1
SOLVE_OPTIONS = ("tol", "max_iterations", "time_limit", "threads", "crossover")
DEFAULTS: dict[str, Any] = {
    "version": VERSION,
    "title": "Experiment",
    "problems": [],
    "seeds": [0],
    "batch_sizes": [1],
    "methods": ["auto"],
    "backends": ["cpu"],
    "precisions": ["auto"],
    "peers": [],
    "repeats": 1,
    "trace": False,
}

Spec = str | os.PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True)
class Case:
    subject: Subject
    solver: str  # the label in tables and legends
    options: Options
    settings: dict[str, Any]  # of the method
    repeats: int = 1
    trace: bool = False
    peer: str | None = None


def plan(spec: Spec) -> tuple[str, list[Case]]:
    """The title and the cases. Every mistake that can be found without solving is found here."""
    if isinstance(spec, Mapping):
        return _plan(spec, Path())
    path = Path(spec)
    contents = text.load(path, text.Limits(MAX_BYTES, MAX_LINE_LENGTH)).decode()
    try:
        return _plan(tomllib.loads(contents), path.parent)
    except ValueError as error:
        raise FormatError(str(error), path) from None


def _plan(given: Mapping[str, Any], folder: Path) -> tuple[str, list[Case]]:
    for key in given:
        require_choice("a key", key, [*DEFAULTS, *SOLVE_OPTIONS])
    spec = DEFAULTS | dict(given)
    for name in ("version", "repeats"):
        require_count(name, spec[name], least=1)
    if spec["version"] > VERSION:
        raise ValueError(f"version is {spec['version']}; upgrade gpulp to run this spec")
    if not isinstance(spec["trace"], bool):
        raise ValueError(f"trace is {spec['trace']!r}; it must be true or false")
    seeds, backends, precisions = (
        listed(key, spec[key]) for key in ("seeds", "backends", "precisions")
    )
    for seed in seeds:
        require_count("a seed", seed, least=0)

    common = Options.named({key: spec[key] for key in SOLVE_OPTIONS if key in spec})
    solvers: list[tuple[str, Options, dict[str, Any], str | None]] = []
    methods = [each for entry in listed("methods", spec["methods"]) for each in _methods(entry)]
    for (label, method, settings), backend, precision in itertools.product(
        methods, backends, precisions
    ):
        options = replace(common, method=method, backend=backend, precision=precision)
        label = " ".join(
            [label, *[backend] * (len(backends) > 1), *[precision] * (len(precisions) > 1)]
        )
        solvers.append((label, options, settings, None))
    for peer in listed("peers", spec["peers"]) if spec["peers"] else []:
        require_choice("a peer", peer, peers.PEERS)
        if peer not in peers.installed():
            raise ValueError(
                f"the peer {peer} is not installed; it needs {peers.PEERS[peer].module}"
            )
        solvers.append((peer, common, {}, peer))

    problems = listed("problems", spec["problems"])
    found = [
        each for entry in problems for each in subjects(entry, seeds, spec["batch_sizes"], folder)
    ]
    return str(spec["title"]), [
        Case(subject, label, options, settings, spec["repeats"], spec["trace"], peer)
        for subject in found
        for label, options, settings, peer in solvers
    ]


def _methods(entry: Any) -> Iterator[tuple[str, str | Method, dict[str, Any]]]:
    """Labels, methods and settings. In a table, each list is one more axis of the grid."""
    if isinstance(entry, Method):
        settings = {
            key: value
            for key, value in getattr(entry, "__dict__", {}).items()
            if isinstance(value, str | int | float)
        }
        yield _label(entry.name, settings), entry, settings
        return
    axes = dict(entry) if isinstance(entry, Mapping) else {"name": entry}
    name = axes.pop("name", None)
    require_choice("a method's name", name, ["auto", *METHODS])
    known = inspect.signature(METHODS[name]).parameters if name in METHODS else {}
    if unknown := [key for key in axes if key not in known]:
        raise ValueError(
            f"{name} has no setting {unknown[0]!r}; it has {', '.join(known) or 'none'}"
        )
    for values in itertools.product(*(listed(key, value) for key, value in axes.items())):
        settings = dict(zip(axes, values, strict=True))
        yield _label(name, settings), METHODS[name](**settings) if settings else name, settings


def _label(name: str, settings: dict[str, Any]) -> str:
    return " ".join([name, *(f"{key}={value}" for key, value in settings.items())])
