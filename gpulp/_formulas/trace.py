"""What one run of a formula has read and computed."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

# These mirror kernels/small/program.h.
Op = IntEnum(
    "Op",
    "LOOP REPEAT CONSTANT ARGUMENT LENGTH LOAD GATHER STORE SUM MOST LEAST END_SUM END_MOST "
    "END_LEAST ADD SUBTRACT MULTIPLY DIVIDE MAXIMUM MINIMUM LESS LESS_EQUAL EQUAL NOT_EQUAL WHERE "
    "NEGATIVE ABSOLUTE SQRT EXP LOG",
    start=0,
)
TYPES = tuple(map(np.dtype, (np.float64, np.float32, np.bool_, np.int64, np.int32)))

REDUCTIONS = Op.SUM, Op.MOST, Op.LEAST
# Lengths change from call to call, so a vector's `length` names an operand that is as long.
SCALAR = -1  # in its place, for one number for each member
NO_OWNER = -1  # of the tuple of the arguments


class Kind(IntEnum):
    """Of something that a formula reads, and so what a later call must have in its place."""

    RECORD = 0  # an object of the same class; a tuple of the same length
    SETTING = 1  # an equal value
    NUMBER = 2  # any float
    ARRAY = 3  # one of the same type, axes, planes and extent


@dataclass
class Read:
    """An item or an attribute of an earlier read. The first is the tuple of the arguments."""

    owner: int
    key: int | str
    kind: Kind
    expected: Any = None  # the class, the value, or the array's dtype
    items: int = 0  # of a tuple
    axes: int = 0
    planes: int = 1
    extent: int = 0  # the length of the last axis, if that is 0 or 1; else 2
    operand: int = -1  # its place in the kernel's table
    as_long_as: int = -1  # the first operand that it has been combined with


@dataclass(eq=False, slots=True)
class Node:
    """One value of each member, or one vector."""

    op: Any
    inputs: tuple["Node", ...]
    detail: Any  # a constant; or an operand, and a plane of it
    length: int  # an operand, or SCALAR
    phase: int  # the reductions that must end, one after another, before it is known


class Trace:
    def __init__(self) -> None:
        self.reads: list[Read] = []
        self.operands: list[Read] = []
        self.overwrites: list[tuple[Node, Node]] = []  # a load, and what takes its place
        self.example: Any = None  # one of the arrays
        self._nodes: dict[tuple[Any, ...], Node] = {}

    def add_read(self, read: Read) -> None:
        self.reads.append(read)
        if read.kind in (Kind.NUMBER, Kind.ARRAY):
            read.operand = read.as_long_as = len(self.operands)
            self.operands.append(read)

    def node(self, op: Any, *inputs: Node, detail: Any = None, length: int = SCALAR) -> Node:
        """An equal node is made only once."""
        key = op, inputs, repr(detail), length
        if key not in self._nodes:
            phase = max((each.phase for each in inputs), default=0)
            if op in REDUCTIONS:
                phase += 1
            else:
                length = self.common_length(length, *(each.length for each in inputs))
            self._nodes[key] = Node(op, inputs, detail, length, phase)
        return self._nodes[key]

    def common_length(self, *lengths: int) -> int:
        """Note that these vectors have one length, and return an operand that stands for it."""
        firsts = {self.operands[each].as_long_as for each in lengths if each != SCALAR}
        if len(firsts) > 1:
            for read in self.operands:
                if read.as_long_as in firsts:
                    read.as_long_as = min(firsts)
        return min(firsts, default=SCALAR)
