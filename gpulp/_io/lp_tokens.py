"""Splitting a CPLEX LP file into tokens."""

import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from .draft import Draft, Place, shown

SPELLINGS = {
    "minimize": ("minimize", "minimise", "minimum", "min"),
    "maximize": ("maximize", "maximise", "maximum", "max"),
    "rows": ("subject to", "such that", "s.t.", "st.", "st", "lazy constraints"),
    "bounds": ("bounds", "bound"),
    "other": ("general constraints", "user cuts", "pwlobj", "pwl"),
    "general": ("generals", "general", "gen", "integers", "integer", "int"),
    "binary": ("binaries", "binary", "bin"),
    "semi": ("semi-continuous", "semis", "semi"),
    "sos": ("sos1", "sos2", "sos"),
    "end": ("end",),
}
HEADINGS = {
    name: "|".join(r"\s+".join(map(re.escape, words.split())) for words in spellings)
    for name, spellings in SPELLINGS.items()
}
LAZY_LEVEL = r"(?:(?<=constraints)\s+[0-9]+\s*$)?"  # Gurobi's "Lazy Constraints 2"
# A heading opens its line. The same word before a colon, a comparison or "free" is a name.
HEADING = re.compile(
    r"\s*(?:" + "|".join(f"(?P<{name}>{words})" for name, words in HEADINGS.items()) + ")"
    rf"{LAZY_LEVEL}(?:\s*:\s*$|(?=\s|$)(?!\s*(?:[:<>=]|free\b)))",
    re.IGNORECASE,
)
MAY_PRECEDE_A_SIGN = ("minimize", "maximize", "rows", "bounds")
NUMBER = r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
OTHERS = (
    r"(?P<arrow><?->)|(?P<sign>[-+])|(?P<compare><=?|>=?|=[<>=]?)|(?P<colon>:)"
    r"|(?P<product>[*^\[])|(?P<stray>\S)"
)
NAME_START = r"[^\s0-9.+\-*^<>=:\[\]]"
# Within brackets, as in `ship[north-east]`, an operator is part of the name.
BRACKETED = r"\[(?:[^\s\[\]]|\[[^\s\[\]]*\])*+\]|\((?:[^\s()]|\([^\s()]*\))*+\)"
TOKEN = re.compile(rf"{NUMBER}|(?P<name>{NAME_START}(?:{BRACKETED}|[^\s+\-*^<>=:])*)|{OTHERS}")
# Gurobi puts spaces around every operator, and anything into a name. It signs its files.
SPACED_TOKEN = re.compile(rf"{NUMBER}|(?P<name>{NAME_START}(?:[^\s:]|:(?=\S))*)|{OTHERS}")
GUROBIS_COMMENT = b"\\ LP format - for model browsing"
DECIMAL_COMMA = re.compile(r",[0-9]")
# Unicode's classes of operators, punctuation, dashes, invisible marks, digits and fractions.
NO_LETTERS = "Sm", "Po", "Pd", "Cf", "Nd", "No"
# A name that ends as a statement of another language does, or has a dash or sign from outside
# ASCII.
DOUBTFUL_NAME = re.compile("[;,]$|[\u2010-\u2015\u2212\u2795\u2796\uff0b\uff0d]", re.MULTILINE)
BLOCK_COMMENT = re.compile(rb"\\\*(?:(?!\\\*).)*?\*\\", re.DOTALL)
INFINITY = ("inf", "infinity")
# The words that are not simply a name wherever they stand.
RESERVED = [*INFINITY, *(words.split()[0] for group in SPELLINGS.values() for words in group)]


class Token(NamedTuple):
    kind: str
    text: str
    line: int
    opens: Place | None = None  # its line, if it is the first token there


def without_block_comments(text: bytes) -> bytes:
    if not any(b"\n" in found[0] or _has_tail(found) for found in BLOCK_COMMENT.finditer(text)):
        return text  # each reads as a line's comment, which saves a copy of the text
    return BLOCK_COMMENT.sub(lambda found: b"\n" * found[0].count(b"\n"), text)


def _has_tail(comment: re.Match[bytes]) -> bool:
    return comment.string[comment.end()] != ord("\n")


def is_spaced(text: bytes) -> bool:
    return GUROBIS_COMMENT in text[:1000]


def tokens(draft: Draft, text: bytes, start: Place = (0, 1)) -> Iterator[Token]:
    """The text of a heading is its key in HEADINGS. The stream ends with endless "eof" tokens."""
    pattern = SPACED_TOKEN if is_spaced(text) else TOKEN
    offset, number = start
    is_sense_given = offset > 0
    while offset < len(text):
        end = text.index(b"\n", offset)
        line = text[offset:end].decode().partition("\\")[0]
        opens: Place | None = (offset, number)
        if heading := HEADING.match(line):
            name, rest = str(heading.lastgroup), line[heading.end() :]
            is_term = rest.lstrip().startswith(("+", "-")) and name not in MAY_PRECEDE_A_SIGN
            if not is_term and not (is_sense_given and name in ("minimize", "maximize")):
                yield Token("heading", name, number)
                is_sense_given, line, opens = True, rest, None
        for found in pattern.finditer(line):
            yield Token(_kind(draft, found, number), found[0], number, opens)
            opens = None
        offset, number = end + 1, number + 1
    while True:
        yield Token("eof", "", number - 1)


def _kind(draft: Draft, found: re.Match[str], line: int) -> str:
    kind, text = str(found.lastgroup), found[0]
    if kind in ("arrow", "stray"):
        draft.line = line
        if kind == "arrow":
            raise draft.refusal("indicator constraints")
        raise draft.error(f"{shown(text)} has no meaning here")
    if kind == "name" and not text[0].isalpha():
        draft.line = line
        _require_name(draft, text, before=found.string[max(found.start() - 1, 0) : found.start()])
    return "number" if kind == "name" and text.lower() in INFINITY else kind


def _require_name(draft: Draft, name: str, before: str) -> None:
    """Refuse what was surely meant as part of a number, or as an operator."""
    if before.isdigit() and DECIMAL_COMMA.match(name):
        raise draft.error(f"the number before {shown(name)} has a comma; write 2.5, or 2500")
    if before.isdigit() and name[0] in "/'(":
        raise draft.error(f"{shown(name)} follows a number; write one plain number, and a space")
    if name[0].isascii() or unicodedata.category(name[0]) not in NO_LETTERS:
        return
    if not draft.is_own:
        raise draft.error(f"{shown(name[0])} has no meaning here")
    draft.note(
        "symbol", f"{shown(name)} is read as a name; if it was pasted in, retype it in ASCII"
    )
