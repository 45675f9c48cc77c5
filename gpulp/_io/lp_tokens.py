"""Splitting a CPLEX LP file into tokens."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from .draft import Draft, shown

HEADINGS = {
    "minimize": r"min(?:imi[sz]e|imum)?",
    "maximize": r"max(?:imi[sz]e|imum)?",
    "rows": r"subject\s+to|such\s+that|s\.t\.|st\.?|lazy\s+constraints",
    "bounds": r"bounds?",
    "general": r"gen(?:erals?)?(?!\s+constraints)|int(?:egers?)?",
    "binary": r"bin(?:ary|aries)?",
    "semi": r"semi-continuous|semis?",
    "sos": r"sos[12]?",
    "other": r"general\s+constraints|user\s+cuts|pwl(?:obj)?",
    "end": r"end",
}
# A heading opens its line. The same word before a colon, a comparison or "free" is a name.
HEADING = re.compile(
    r"\s*(?:" + "|".join(f"(?P<{name}>{words})" for name, words in HEADINGS.items()) + ")"
    r"(?:\s*:\s*$|(?=\s|$)(?!\s*(?:[:<>=]|free\b)))",
    re.IGNORECASE,
)
MAY_PRECEDE_A_SIGN = ("minimize", "maximize", "rows", "bounds")
TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<name>[^\s0-9.+\-*^<>=:\[\]][^\s+\-*^<>=:]*)"
    r"|(?P<arrow><?->)|(?P<sign>[-+])|(?P<compare><=?|>=?|=[<>=]?)|(?P<colon>:)"
    r"|(?P<product>[*^\[])|(?P<stray>\S)"
)
BLOCK_COMMENT = re.compile(r"\\\*(?:(?!\\\*).)*?\*\\", re.DOTALL)
INFINITY = ("inf", "infinity")


class Token(NamedTuple):
    kind: str
    text: str
    line: int


def tokens(draft: Draft, text: str) -> Iterator[Token]:
    """The text of a heading is its key in HEADINGS. The stream ends with endless "eof" tokens."""
    text = BLOCK_COMMENT.sub(lambda found: "\n" * found[0].count("\n"), text)
    started, number = False, 1
    for number, line in enumerate(text.split("\n")[:-1], 1):
        line = line.partition("\\")[0]
        if heading := HEADING.match(line):
            name, rest = str(heading.lastgroup), line[heading.end() :]
            is_term = rest.lstrip().startswith(("+", "-")) and name not in MAY_PRECEDE_A_SIGN
            if not is_term and not (started and name.startswith("m")):
                yield Token("heading", name, number)
                started, line = True, rest
        for found in TOKEN.finditer(line):
            kind = str(found.lastgroup)
            if kind in ("arrow", "stray"):
                draft.line = number
                if kind == "arrow":
                    raise draft.refusal("indicator constraints")
                raise draft.error(f"{shown(found[0])} has no meaning here")
            infinite = kind == "name" and found[0].lower() in INFINITY
            yield Token("number" if infinite else kind, found[0], number)
    while True:
        yield Token("eof", "", number)
