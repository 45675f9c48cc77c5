"""Writing free MPS."""

import math
import re
from collections.abc import Iterator
from decimal import Decimal

import scipy.sparse

from .._arrays import to_host
from .._data.problem import Problem
from .dialect import LARGE, Spelling, number
from .mps_model import EXACTLY

FORBIDDEN = re.compile(r"[\s\x00-\x1f]|^[*$'\"]")
INFINITY = "1e+30"  # which every reader takes for no bound


def mps_lines(lp: Problem) -> Iterator[str]:
    names = Spelling.of(lp, FORBIDDEN)
    rows = list(zip(names.rows, lp.row_lower.tolist(), lp.row_upper.tolist(), strict=True))
    yield f"{names.comment('*')}NAME          {names.title}".rstrip() + "\n"
    yield "OBJSENSE\n    MAX\n" * lp.maximize + f"ROWS\n N  {names.objective}\n"
    for name, low, high in rows:
        if low > high:
            raise ValueError(f"MPS cannot hold row {name}, whose bounds cross; write .lp or .npz")
        yield f" {'E' if low == high else 'L' if low == -math.inf else 'G'}  {name}\n"

    yield "COLUMNS\n"
    A, padded = scipy.sparse.csc_array(to_host(lp.A)), [f"{name:<8}" for name in names.rows]
    for j, (name, cost) in enumerate(zip(names.columns, lp.c.tolist(), strict=True)):
        span, head = slice(A.indptr[j], A.indptr[j + 1]), f"    {name:<8}  "
        if cost or span.start == span.stop:
            yield f"{head}{names.objective:<8}  {number(cost)}\n"
        entries = zip(A.indices[span].tolist(), A.data[span].tolist(), strict=True)
        yield "".join([f"{head}{padded[i]}  {number(value)}\n" for i, value in entries])

    yield "RHS\n"
    for name, low, high in [(names.objective, -lp.offset, math.inf), *rows]:
        if side := high if low == -math.inf else low:
            text = INFINITY if side == math.inf and LARGE not in names.flags else number(side)
            yield f"    RHS       {name:<8}  {text}\n"
    ranged = [(name, low, high) for name, low, high in rows if -math.inf < low < high < math.inf]
    yield "RANGES\n" * bool(ranged)
    for name, low, high in ranged:
        width = EXACTLY.subtract(Decimal(repr(high)), Decimal(repr(low)))
        yield f"    RNG       {name:<8}  {width}\n"

    yield "BOUNDS\n"
    for name, low, high in zip(names.columns, lp.lower.tolist(), lp.upper.tolist(), strict=True):
        for kind, value in _bounds(low, high):
            yield f" {kind} BND       {name:<8}  {value}".rstrip() + "\n"
    yield "ENDATA\n"


def _bounds(low: float, high: float) -> Iterator[tuple[str, str]]:
    if low == high:
        yield "FX", number(low)
        return
    if low == -math.inf:
        yield "FR" if high == math.inf else "MI", ""
    elif low or high < 0:
        yield "LO", number(low)
    if high < math.inf:
        yield "UP", number(high)
