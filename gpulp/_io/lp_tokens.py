"""Splitting a CPLEX LP file into tokens."""

import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from .draft import Draft, shown

HEADINGS = {
    "minimize": r"min(?:imi[sz]e|imum)?",
    "maximize": r"max(?:imi[sz]e|imum)?",
    "rows": r"subject\s+to|such\s+that|s\.t\.|st\.?|lazy\s+constraints(?:\s+[0-9]+\s*$)?",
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
GUROBIS_COMMENT = "\\ LP format - for model browsing"
DECIMAL_COMMA = re.compile(r",[0-9]")
BLOCK_COMMENT = re.compile(r"\\\*(?:(?!\\\*).)*?\*\\", re.DOTALL)
INFINITY = ("inf", "infinity")


class Token(NamedTuple):
    kind: str
    text: str
    line: int


def tokens(draft: Draft, text: str) -> Iterator[Token]:
    """The text of a heading is its key in HEADINGS. The stream ends with endless "eof" tokens."""
    pattern = SPACED_TOKEN if GUROBIS_COMMENT in text[:1000] else TOKEN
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
        for found in pattern.finditer(line):
            kind = str(found.lastgroup)
            if kind in ("arrow", "stray"):
                draft.line = number
                if kind == "arrow":
                    raise draft.refusal("indicator constraints")
                raise draft.error(f"{shown(found[0])} has no meaning here")
            if kind == "name" and not found[0][0].isalpha():
                draft.line = number
                _require_name(
                    draft, found[0], before=line[max(found.start() - 1, 0) : found.start()]
                )
            infinite = kind == "name" and found[0].lower() in INFINITY
            yield Token("number" if infinite else kind, found[0], number)
    while True:
        yield Token("eof", "", number)


def _require_name(draft: Draft, name: str, before: str) -> None:
    """Refuse what was surely meant as part of a number, or as an operator."""
    if before.isdigit() and DECIMAL_COMMA.match(name):
        raise draft.error(f"the number before {shown(name)} has a comma; write 2.5, or 2500")
    if name[0].isascii() or unicodedata.category(name[0]) not in ("Sm", "Po", "Pd", "Cf"):
        return
    if not draft.is_own:
        raise draft.error(f"{shown(name[0])} has no meaning here")
    draft.note(
        "symbol", f"{shown(name)} is read as a name; if it was pasted in, retype it in ASCII"
    )
