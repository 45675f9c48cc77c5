"""The simplex method's settings. Its pivoting is in `_vertex`, and needs no Newton system."""

from dataclasses import dataclass
from typing import ClassVar


@dataclass(frozen=True)
class Simplex:
    """The bounded simplex method, on the CPU, as a baseline. An iteration is a pivot."""

    name: ClassVar[str] = "simplex"
