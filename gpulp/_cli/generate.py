"""`gpulp generate`."""

import tomllib
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from .._data.problem import Batch
from .._experiments import subjects
from .._io.files import write
from .terminal import harmless


def generate(
    family: Annotated[str, Argument(help=f"{', '.join(subjects.FAMILIES)}.")],
    sizes: Annotated[list[int], Argument(help="The family's sizes, such as rows and columns.")],
    out: Annotated[Path | None, Option("--out", "-o", help="A .mps, .lp or .npz file.")] = None,
    seed: Annotated[int, Option(help="The same seed gives the same problem.")] = 0,
    settings: Annotated[
        list[str] | None, Option("--set", help="Another argument: NAME=VALUE.")
    ] = None,
) -> None:
    """Write a problem from a seeded family; by default to a .npz file named after it."""
    lp = subjects.generate(
        family.replace("-", "_"), sizes, seed, dict(map(_setting, settings or []))
    )
    path = out or Path(f"{lp.name}.npz")
    write(lp, path)
    count = f"{len(lp)} problems of " if isinstance(lp, Batch) else ""
    print(harmless(f"{path}: {count}{lp.shape[0]} rows, {lp.shape[1]} columns"))


def _setting(text: str) -> tuple[str, Any]:
    try:
        ((name, value),) = tomllib.loads(text).items()
    except ValueError:
        raise ValueError(f"--set is {text!r}; it must be NAME=NUMBER") from None
    return name, value
