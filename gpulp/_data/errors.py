"""The exceptions that gpulp defines."""

import os
from typing import Any


class FormatError(ValueError):
    """A file is malformed. `path` names it, and `line` counts from 1 (None if no line applies)."""

    def __init__(self, cause: str, path: str | os.PathLike[str], line: int | None = None) -> None:
        self.cause, self.path, self.line = cause, os.fspath(path), line
        where = self.path if line is None else f"{self.path}, line {line}"
        super().__init__(f"{where}: {cause}")

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.cause, self.path, self.line)


class BackendError(RuntimeError):
    """The requested backend cannot be used. The message gives the remedy."""


class FormatWarning(UserWarning):
    """A file was read, but a part of it was relaxed or left out, or solvers read it differently."""


class Singular(ArithmeticError):
    """A matrix cannot be factored. It never reaches the user."""


class Unsuitable(ValueError):
    """The method that the user named cannot take this problem."""
