"""Write reference.md from the signatures and docstrings of the public names."""

import ast
import dataclasses
import enum
import importlib
import inspect
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

MODULES = (
    "gpulp",
    "gpulp.decomposition",
    "gpulp.polyhedra",
    "gpulp.generators",
    "gpulp.experiments",
)
HEAD = """# API reference

`make reference` writes this page from the docstrings. These names, and those of the
[front ends](front-ends.md), keep working in later releases.
Modules that begin with an underscore are private.
"""


def _arguments(function: Any) -> str:
    """As in the source, without the types."""
    found = ast.parse(textwrap.dedent(inspect.getsource(function))).body[0].args
    for node in ast.walk(found):
        if isinstance(node, ast.arg):
            node.annotation = None
    return re.sub(r"^(self|cls)(, |$)", "", ast.unparse(found))


def _prose(item: Any) -> str:
    """The docstring, with its sections as lists, and its drawings as they are."""
    text = inspect.cleandoc(item.__doc__ or "")
    if inspect.isclass(item) and text.startswith(f"{item.__name__}("):  # made up by Python
        return ""

    def as_list(section: re.Match[str]) -> str:
        entries = re.sub(r"^    (\S+):", r"- `\1`:", section[2], flags=re.MULTILINE)
        return f"{section[1]}:\n\n{entries.replace(' ' * 8, '  ')}"

    return re.sub(r"^(Args|Raises|Warns|Attributes):\n((?:    .*\n?)+)", as_list, text, flags=re.M)


def _fields(kind: type) -> list[str]:
    if issubclass(kind, enum.Enum):
        return [member.value for member in kind]
    if dataclasses.is_dataclass(kind):
        return [field.name for field in dataclasses.fields(kind) if field.name[0] != "_"]
    return list(getattr(kind, "_fields", ()))


def _members(kind: type) -> Iterator[tuple[str, Any]]:
    """The methods and properties that gpulp defines and describes."""
    owners = [owner for owner in kind.__mro__ if owner.__module__.startswith("gpulp")]
    for name, member in {k: v for owner in owners[::-1] for k, v in vars(owner).items()}.items():
        function = getattr(member, "__func__", None) or getattr(member, "fget", member)
        if name[0] != "_" and inspect.isfunction(function) and function.__doc__:
            call = "" if isinstance(member, property) else f"({_arguments(function)})"
            yield f"{kind.__name__}.{name}{call}", function


def _class(kind: type) -> Iterator[str]:
    made_by = kind.__init__
    is_written = inspect.isfunction(made_by) and "gpulp" in made_by.__code__.co_filename
    if is_written and not issubclass(kind, Exception) and not hasattr(kind, "save"):
        yield f"`{kind.__name__}({_arguments(made_by)})`"
    elif fields := _fields(kind):
        yield f"Has {', '.join(f'`{name}`' for name in fields)}."
    yield _prose(kind)
    if not (hasattr(kind, "step") and hasattr(kind, "name")):  # a method's are those of `Method`
        for call, function in _members(kind):
            yield from (f"#### `{call}`", _prose(function))


def _module(name: str) -> Iterator[str]:
    module = importlib.import_module(name)
    yield from (f"## {name}", _prose(module))
    for key in sorted(module.__all__, key=lambda key: (key[0].isupper(), key)):
        item = getattr(module, key)
        if inspect.isfunction(item):
            yield from (f"### {key}", f"`{key}({_arguments(item)})`", _prose(item))
        elif inspect.isclass(item) and item.__module__.startswith("gpulp"):
            yield from (f"### {key}", *_class(item))


def reference() -> str:
    parts = [HEAD, *(part for name in MODULES for part in _module(name))]
    return "\n\n".join(part.strip() for part in parts if part.strip()) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("reference.md").write_text(reference())
