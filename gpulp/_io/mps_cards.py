"""Splitting an MPS file into sections, and their lines into fields, in either layout."""

from collections.abc import Container, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from .draft import Draft, Place, shown

NOT_LINEAR = {
    **dict.fromkeys(["QUADOBJ", "QMATRIX", "QSECTION", "QUADS"], "a quadratic objective"),
    "QCMATRIX": "quadratic constraints",
    "CSECTION": "conic constraints",
    **dict.fromkeys(["SOS", "SETS"], "SOS constraints"),
    "INDICATORS": "indicator constraints",
    "GENCONS": "general constraints",
    "PWLOBJ": "a piecewise-linear objective",
}
WITH_ARGUMENT = {"NAME", "OBJSENSE", "OBJSENCE", "OBJSENS", "OBJNAME"}
WITH_ARGUMENT_REFUSED = {"QSECTION", "QCMATRIX", "CSECTION"}
BARE = {"ROWS", "LAZYCONS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "ENDATA", *NOT_LINEAR}
# Where the fixed layout has its six fields. A number may spill into the blanks around it.
FIXED_FIELDS = ((0, 4), (4, 12), (14, 22), (22, 39), (39, 47), (47, 72))
BLOCK = 2**18  # bytes to search for line ends at a time, which stay in the cache


class Section(NamedTuple):
    name: str
    argument: str
    line: int  # of the heading
    start: int  # the body is text[start:end]
    end: int


def sections(text: bytes) -> list[Section]:
    """The first, named "", holds whatever comes before any heading."""
    found = _headings(text, _lines(text, indented=False))
    if not {"ROWS", "COLUMNS", "ENDATA"} <= {section.name for section in found}:
        found = _headings(text, _lines(text, indented=True))
    return found


def _lines(text: bytes, indented: bool) -> Iterator[Place]:
    """All lines, or only those that are neither indented nor comments."""
    data, number = np.frombuffer(text, np.uint8), 1
    for at in range(0, len(data) - 1, BLOCK):
        starts = at + 1 + np.flatnonzero(data[at : min(at + BLOCK, len(data) - 1)] == ord("\n"))
        starts = np.append(0, starts) if at == 0 else starts
        chosen = np.flatnonzero(indented | ((data[starts] > ord(" ")) & (data[starts] != ord("*"))))
        yield from zip(starts[chosen].tolist(), (number + chosen).tolist(), strict=True)
        number += len(starts)


def _headings(text: bytes, candidates: Iterable[Place]) -> list[Section]:
    found, in_data = [Section("", "", 0, 0, len(text))], False
    for start, number in candidates:
        end = text.index(b"\n", start)
        first, *rest = text[start:end].split(None, 1) or [b""]
        word, argument = first.upper().decode(), b"".join(rest).strip().decode()
        takes_one = word in WITH_ARGUMENT and not (in_data and len(argument.split()) > 1)
        if takes_one or word in WITH_ARGUMENT_REFUSED or (word in BARE and not argument):
            found[-1] = found[-1]._replace(end=start)
            found.append(Section(word, argument, number, end + 1, len(text)))
            in_data |= word == "COLUMNS"
    return found


def fields_of(draft: Draft, card: bytes, fixed: bool, *names: Container[str]) -> list[str]:
    """The fields of a line; none if it is blank or a comment.

    From the third field on, a `$` begins a comment, unless it begins one of the `names`.
    """
    fields = [field.decode() for field in card.split()]
    if not fields or card.startswith(b"*") or fields[0] == "*":
        return []
    if len(fields) == 1 and not card[:1].isspace():
        raise draft.error(f"{shown(fields[0])} is not a section that gpulp knows")
    if fixed:
        return _by_position(draft, card)
    for place, field in enumerate(fields[2:], 2):
        if field.startswith("$") and not any(field in known for known in names):
            return fields[:place]
    return fields


def _by_position(draft: Draft, card: bytes) -> list[str]:
    """A blank name in the second field is kept, as ""; other blank fields are left out."""
    text = card.decode().expandtabs()
    for comment in (14, 39):
        if text[comment : comment + 1] == "$":
            text = text[:comment]
    if text[12:14].strip() or (text[38:40].strip() == text[38:40] and len(text) > 39):
        raise draft.error("the fields are not in the columns of the fixed layout")
    fields = [text[start:end].strip() for start, end in FIXED_FIELDS]
    return [field for place, field in enumerate(fields) if field or place == 1]
