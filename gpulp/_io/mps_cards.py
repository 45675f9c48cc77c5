"""Splitting an MPS file into sections, and their lines into fields, in either layout."""

from collections.abc import Container, Iterator
from typing import NamedTuple

import numpy as np

from .._arrays import Array
from .draft import Draft, shown

NOT_LINEAR = {
    **dict.fromkeys([b"QUADOBJ", b"QMATRIX", b"QSECTION", b"QUADS"], "a quadratic objective"),
    b"QCMATRIX": "quadratic constraints",
    b"CSECTION": "conic constraints",
    **dict.fromkeys([b"SOS", b"SETS"], "SOS constraints"),
    b"INDICATORS": "indicator constraints",
    b"GENCONS": "general constraints",
    b"PWLOBJ": "a piecewise-linear objective",
}
WITH_ARGUMENT = {b"NAME", b"OBJSENSE", b"OBJSENCE", b"OBJSENS", b"OBJNAME"}
WITH_ARGUMENT_REFUSED = {b"QSECTION", b"QCMATRIX", b"CSECTION"}
BARE = {b"ROWS", b"LAZYCONS", b"COLUMNS", b"RHS", b"RANGES", b"BOUNDS", b"ENDATA", *NOT_LINEAR}
# Where the fixed layout has its six fields. A number may spill into the blanks around it.
FIXED_FIELDS = ((0, 4), (4, 12), (14, 22), (22, 39), (39, 47), (47, 72))
BLOCK = 2**18  # bytes of COLUMNS at a time: the tokens stay in cache


class Section(NamedTuple):
    name: bytes
    argument: bytes
    line: int  # of the heading
    start: int  # the body is text[start:end]
    end: int


def sections(text: bytes) -> list[Section]:
    """The first, named b"", holds whatever comes before any heading."""
    data = np.frombuffer(text, np.uint8)
    ends = np.concatenate(
        [
            at + np.flatnonzero(data[at : at + BLOCK] == ord("\n"))
            for at in range(0, len(data), BLOCK)
        ]
    )
    starts = np.append(0, ends[:-1] + 1)
    unindented = np.flatnonzero((data[starts] > ord(" ")) & (data[starts] != ord("*")))
    found = _headings(text, starts, ends, unindented)
    if not {b"ROWS", b"COLUMNS", b"ENDATA"} <= {section.name for section in found}:
        found = _headings(text, starts, ends, np.arange(len(starts)))  # they may be indented too
    return found


def _headings(text: bytes, starts: Array, ends: Array, candidates: Array) -> list[Section]:
    found, in_data = [Section(b"", b"", 0, 0, len(text))], False
    for index, start, end in zip(
        *(a.tolist() for a in (candidates, starts[candidates], ends[candidates])), strict=True
    ):
        word, *rest = text[start:end].split(None, 1) or [b""]
        word, argument = word.upper(), b"".join(rest).strip()
        takes_one = word in WITH_ARGUMENT and not (in_data and len(argument.split()) > 1)
        if takes_one or word in WITH_ARGUMENT_REFUSED or (word in BARE and not argument):
            found[-1] = found[-1]._replace(end=start)
            found.append(Section(word, argument, index + 1, end + 1, len(text)))
            in_data |= word == b"COLUMNS"
    return found


def cards(
    draft: Draft, body: bytes, line: int, fixed: bool, *names: Container[bytes]
) -> Iterator[list[bytes]]:
    """The fields of each line that is not blank or a comment, with `draft.line` set to it.

    From the third field on, a `$` begins a comment, unless it begins one of the `names`.
    """
    for draft.line, card in enumerate(body.split(b"\n"), line):
        fields = card.split()
        if not fields or card.startswith(b"*") or fields[0] == b"*":
            continue
        if len(fields) == 1 and not card[:1].isspace():
            raise draft.error(f"{shown(card.strip())} is not a section that gpulp knows")
        for place, field in enumerate(fields[2:], 2) if b"$" in card else ():
            if field.startswith(b"$") and not any(field in known for known in names):
                del fields[place:]
                break
        yield _by_position(draft, card) if fixed else fields


def _by_position(draft: Draft, card: bytes) -> list[bytes]:
    """A blank name in the second field is kept, as b""; other blank fields are left out."""
    text = card.decode().expandtabs()
    for comment in (14, 39):
        if text[comment : comment + 1] == "$":
            text = text[:comment]
    if text[12:14].strip() or (text[38:40].strip() == text[38:40] and len(text) > 39):
        raise draft.error("the fields are not in the columns of the fixed layout")
    fields = [text[start:end].strip().encode() for start, end in FIXED_FIELDS]
    return [field for place, field in enumerate(fields) if field or place == 1]


def blocks(text: bytes, section: Section) -> Iterator[tuple[bytes, int]]:
    """The body of a section in pieces of whole lines, each with the number of its first line."""
    start, line = section.start, section.line + 1
    while start < section.end:
        end = text.index(b"\n", min(start + BLOCK, section.end) - 1) + 1
        yield text[start:end], line
        start, line = end, line + text.count(b"\n", start, end)


def token_counts(block: bytes) -> Array:
    """How many tokens `split` finds on each line."""
    data = np.frombuffer(b"\n" + block, np.uint8)
    blank = (data == ord(" ")) | (data - np.uint8(ord("\t")) <= ord("\r") - ord("\t"))
    starts = np.flatnonzero(blank[:-1] & ~blank[1:])
    return np.diff(np.searchsorted(starts, np.flatnonzero(data == ord("\n"))))
