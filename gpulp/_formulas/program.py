"""From a trace to the instructions of kernels/small/program.h.

Numbers are computed once for each member. Vectors are computed in loops: one for each length, and
again after each round of reductions. A later loop recomputes what it needs, so nothing but the
outputs is stored.
"""

import dataclasses
import operator
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, cast

import numpy as np

from .trace import REDUCTIONS, SCALAR, TYPES, Node, Op, Read, Trace
from .traced import Traced

MOST_OPERANDS = MOST_REGISTERS = 64
FIELDS = "op", "to", "a", "b", "c", "plane", "type", "overwrites"
INSTRUCTION = np.dtype([*((name, np.int16) for name in FIELDS), ("value", np.float64)])
NEUTRAL = {Op.SUM: 0.0, Op.MOST: -np.inf, Op.LEAST: np.inf}
ENDS = {Op.SUM: Op.END_SUM, Op.MOST: Op.END_MOST, Op.LEAST: Op.END_LEAST}


class Output(NamedTuple):
    """A new array. Its last axis has a stretch for each of `lengths`, each with an operand."""

    dtype: Any
    axes: int
    planes: int
    lengths: list[int]  # operands, or SCALAR
    operand: int  # of the first stretch


class Program(NamedTuple):
    name: str
    reads: list[Read]
    outputs: list[Output]
    code: Any  # of INSTRUCTION
    assemble: Callable[[list[Any]], Any]  # the formula's result, from the outputs
    needs_one_team: bool  # whether a member's entries must all go to one thread block


class Store(NamedTuple):
    value: Node
    length: int
    operand: int
    plane: int
    dtype: Any
    overwrites: bool = False


@dataclass(eq=False)
class Step:
    """An instruction whose registers are not yet chosen. It stands for the value that it makes."""

    op: Any
    inputs: dict[str, "Step"] = field(default_factory=dict)  # by the field for their register
    fields: dict[str, Any] = field(default_factory=dict)  # the others


def compiled(name: str, trace: Trace, result: Any) -> Program:
    arrays: list[Traced] = []
    assemble = _assembler(result, arrays)
    outputs, stores, operand = [], [], len(trace.operands)
    for array in arrays:
        lengths = [part.length for part in array.parts]
        if array.ndim == 3:
            lengths = [trace.common_length(*lengths)]
        dtype, planes = array.dtype or np.dtype(float), len(array.parts) // len(lengths)
        outputs.append(Output(dtype, array.ndim, planes, lengths, operand))
        for index, part in enumerate(array.parts):
            stretch, plane = divmod(index, planes)
            stores.append(Store(part, lengths[stretch], operand + stretch, plane, dtype))
        operand += len(lengths)
    for load, value in trace.overwrites:
        length = trace.common_length(load.length, value.length)
        target, plane = load.detail
        stores.append(Store(value, length, target, plane, _dtype_of(trace, load), overwrites=True))
    if operand > MOST_OPERANDS:
        raise TypeError(f"{name} has {operand} operands, and a formula may have {MOST_OPERANDS}")
    steps = Schedule(trace, stores).steps
    needs_one_team = any(step.op in REDUCTIONS for step in steps) or any(
        store.overwrites and store.length == SCALAR for store in stores
    )
    return Program(name, trace.reads, outputs, _encoded(name, steps), assemble, needs_one_team)


def _dtype_of(trace: Trace, load: Node) -> Any:
    return trace.operands[load.detail[0]].expected


def _assembler(result: Any, arrays: list[Traced]) -> Callable[[list[Any]], Any]:
    """Also adds the result's arrays to a list."""
    first, kind = len(arrays), cast(Any, type(result))
    if isinstance(result, Traced):
        arrays.append(result)
        return operator.itemgetter(first)
    if isinstance(result, tuple):
        items = [_assembler(item, arrays) for item in result]
        if all(isinstance(item, Traced) for item in result):  # the usual case, with no loop
            stretch = slice(first, len(arrays))
            return lambda outputs: tuple.__new__(kind, outputs[stretch])
        return lambda outputs: tuple.__new__(kind, [item(outputs) for item in items])
    if dataclasses.is_dataclass(result):
        items = [_assembler(item, arrays) for item in vars(result).values()]
        return lambda outputs: kind(*[item(outputs) for item in items])
    if not isinstance(result, float | int | str | None):
        raise TypeError(f"a formula cannot return a {kind.__name__}")
    return lambda outputs: result


class Schedule:
    """The steps, in order. Arguments are overwritten last of all."""

    def __init__(self, trace: Trace, stores: list[Store]) -> None:
        self.steps: list[Step] = []
        self._trace = trace
        self._numbers: dict[Node, Step] = {}
        reductions = [node for node in _below(s.value for s in stores) if node.op in REDUCTIONS]
        last = max((store.value.phase for store in stores), default=0)
        loops: dict[tuple[int, int], tuple[list[Node], list[Store]]] = defaultdict(lambda: ([], []))
        for node in reductions:
            loops[node.phase - 1, trace.common_length(node.inputs[0].length)][0].append(node)
        for store in stores:
            if store.length != SCALAR:
                phase = last if store.overwrites else store.value.phase
                loops[phase, trace.common_length(store.length)][1].append(store)
        for (_, length), (reduced, stored) in sorted(loops.items()):
            self._loop(length, reduced, stored)
        self._store([store for store in stores if store.length == SCALAR], self._numbers)

    def _loop(self, length: int, reductions: list[Node], stores: list[Store]) -> None:
        wanted = [node.inputs[0] for node in reductions] + [store.value for store in stores]
        for node in _below(wanted, into_numbers=False):
            if node.length == SCALAR or node.op == Op.CONSTANT:
                self._value(node, self._numbers)
        sums = [self._add(Op.CONSTANT, value=NEUTRAL[node.op]) for node in reductions]
        start, vectors = self._add(Op.LOOP, a=length), dict(self._numbers)
        for node, so_far in zip(reductions, sums, strict=True):
            self._add(node.op, {"to": so_far, "a": self._value(node.inputs[0], vectors)})
        self._store(stores, vectors)
        start.fields["b"] = len(self.steps)
        self._add(Op.REPEAT)
        for node, so_far in zip(reductions, sums, strict=True):
            self._add(ENDS[node.op], {"to": so_far})
            self._numbers[node] = so_far

    def _store(self, stores: list[Store], known: dict[Node, Step]) -> None:
        for store in stores:
            if store.overwrites:  # then every load must come before the first of them
                for each in stores:
                    self._value(each.value, known)
            self._add(
                Op.STORE,
                {"b": self._value(store.value, known)},
                a=store.operand,
                plane=store.plane,
                type=TYPES.index(store.dtype),
                overwrites=store.overwrites,
            )

    def _value(self, node: Node, known: dict[Node, Step]) -> Step:
        if node not in known:
            inputs = [self._value(each, known) for each in node.inputs]
            if node.op == Op.CONSTANT:
                known[node] = self._add(node.op, value=node.detail)
            elif node.detail is None:
                known[node] = self._add(node.op, dict(zip("abc", inputs, strict=False)))
            else:
                operand, plane = node.detail
                is_array = node.op in (Op.LOAD, Op.GATHER)
                kind = TYPES.index(_dtype_of(self._trace, node)) if is_array else 0
                index = dict(zip("b", inputs, strict=False))
                fields = {"plane": plane, "type": kind, "overwrites": bool(self._trace.overwrites)}
                known[node] = self._add(node.op, index, a=operand, **fields)
        return known[node]

    def _add(self, op: Any, inputs: dict[str, Step] | None = None, **fields: Any) -> Step:
        self.steps.append(Step(op, inputs or {}, fields))
        return self.steps[-1]


def _below(nodes: Any, into_numbers: bool = True) -> Iterator[Node]:
    """These nodes and all that they are made from, each once."""
    seen, waiting = set(), list(nodes)
    while waiting:
        if (node := waiting.pop()) not in seen:
            seen.add(node)
            waiting += node.inputs if into_numbers or node.length != SCALAR else ()
            yield node


def _encoded(name: str, steps: list[Step]) -> Any:
    """A value keeps its register until its last use, or the end of the loop that that is in."""
    places, last_uses = {step: at for at, step in enumerate(steps)}, {}
    start = end = -1
    for at, step in enumerate(steps):
        if step.op == Op.LOOP:
            start, end = at, step.fields["b"]
        last_uses[step] = at
        for each in step.inputs.values():
            last_uses[each] = end if places[each] < start and at < end else at
    expiring = defaultdict(list)
    for step, at in last_uses.items():
        expiring[at].append(step)

    rows, registers = [], {}
    free = list(reversed(range(MOST_REGISTERS)))
    for at, step in enumerate(steps):
        if not free:
            raise TypeError(f"{name} needs over {MOST_REGISTERS} registers; split it")
        registers[step] = free.pop()
        fields = {key: registers[each] for key, each in step.inputs.items()}
        fields = {"op": step.op, "to": registers[step]} | step.fields | fields
        rows.append(tuple(fields.get(key, 0) for key in (*FIELDS, "value")))
        free += [registers[each] for each in expiring[at]]
    return np.array(rows, INSTRUCTION)
