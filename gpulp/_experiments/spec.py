"""An experiment's spec, checked and unrolled into the cases that it asks for."""

import inspect
import itertools
import os
import tomllib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from .._data.errors import FormatError
from .._driver.options import Options
from .._io import text
from .._io.files import MAX_BYTES, MAX_LINE_LENGTH
from .._methods.named import METHODS, AnyMethod
from .._methods.primal_dual import PrimalDual
from .._methods.protocol import Method
from .._methods.settings import require_choice, require_count
from .._records.identity import described
from . import peers
from .subjects import Subject, listed, subjects

VERSION = 1
SOLVE_OPTIONS = ("tol", "max_iterations", "time_limit", "threads", "crossover")
PEERS_OPTIONS = ("tol", "time_limit")  # those of them that a peer heeds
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
    "general_path": False,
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
    for name in ("trace", "general_path"):
        if not isinstance(spec[name], bool):
            raise ValueError(f"{name} is {spec[name]!r}; it must be true or false")
    seeds, backends, precisions = (
        listed(key, spec[key]) for key in ("seeds", "backends", "precisions")
    )
    for seed in seeds:
        require_count("a seed", seed, least=0)

    axes = {key: listed(key, spec[key]) for key in SOLVE_OPTIONS if key in spec}
    varied = [key for key, values in axes.items() if len(values) > 1]
    commons = [
        Options.named(dict(zip(axes, each, strict=True)))
        for each in itertools.product(*axes.values())
    ]

    def labelled(name: str, options: Options, keys: list[str]) -> str:
        return _label(name, {key: getattr(options, key) for key in keys})

    solvers: list[tuple[str, Options, dict[str, Any], str | None]] = []
    methods = [each for entry in listed("methods", spec["methods"]) for each in _methods(entry)]
    for (label, method, settings), backend, precision, common in itertools.product(
        methods, backends, precisions, commons
    ):
        if spec["general_path"]:
            method, settings = _on_general_path(method), settings | {"general_path": True}
        options = replace(common, method=method, backend=backend, precision=precision)
        label = " ".join(
            [label, *[backend] * (len(backends) > 1), *[precision] * (len(precisions) > 1)]
        )
        solvers.append((labelled(label, options, varied), options, settings, None))
    for peer in listed("peers", spec["peers"]) if spec["peers"] else []:
        require_choice("a peer", peer, peers.PEERS)
        if peer not in peers.installed():
            raise ValueError(
                f"the peer {peer} is not installed; it needs {peers.PEERS[peer].requirement}"
            )
        for_peers = [key for key in varied if key in PEERS_OPTIONS]
        distinct = {labelled(peer, common, for_peers): common for common in reversed(commons)}
        solvers += [(label, common, {}, peer) for label, common in reversed(distinct.items())]

    problems = listed("problems", spec["problems"])
    found = [
        each for entry in problems for each in subjects(entry, seeds, spec["batch_sizes"], folder)
    ]
    return str(spec["title"]), [
        Case(subject, label, options, settings, spec["repeats"], spec["trace"], peer)
        for subject in _told_apart(found)
        for label, options, settings, peer in solvers
    ]


def _methods(entry: Any) -> Iterator[tuple[str, str | AnyMethod, dict[str, Any]]]:
    """Labels, methods and settings. In a table, each list is one more axis of the grid."""
    if isinstance(entry, AnyMethod):
        attributes = getattr(entry, "__dict__", {}).items()
        settings = {key: _setting(value) for key, value in attributes if value is not None}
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


def _setting(value: Any) -> Any:
    return value if isinstance(value, str | int | float) else described(value)


def _told_apart(found: list[Subject]) -> list[Subject]:
    """Different problems of one name are labelled by their paths, or else numbered."""
    identities: dict[str, list[Any]] = defaultdict(list)
    for each in found:
        identities[each.name] += [each.identity] * (each.identity not in identities[each.name])

    def label(subject: Subject) -> str:
        others = identities[subject.name]
        numbered = f"{subject.name} #{others.index(subject.identity) + 1}"
        return subject.name if len(others) == 1 else subject.path or numbered

    return [replace(each, label=label(each)) for each in found]


@dataclass(frozen=True)
class GeneralPrimalDual(PrimalDual):
    """The same method. The fused kernel stands in only for `PrimalDual` itself."""


def _on_general_path(method: Any) -> Any:
    made = METHODS[method]() if isinstance(method, str) and method in METHODS else method
    if not isinstance(made, Method):
        name = getattr(made, "name", made)
        raise ValueError(f"general_path is for interior-point methods, and {name} is not one")
    return GeneralPrimalDual(made.correctors) if type(made) is PrimalDual else made


def _label(name: str, settings: dict[str, Any]) -> str:
    return " ".join([name, *(f"{key}={value}" for key, value in settings.items())])
