"""Calls a formula's program on CuPy arrays, as kernels/cpu/formula.cpp does on NumPy's."""

import itertools
import struct
from contextlib import nullcontext
from typing import Any, Final

import cupy
import numpy as np

from .._compiled.cuda_kernels import WARP, launch
from .arguments import signature
from .program import MOST_OPERANDS, Output, Program
from .trace import NO_OWNER, SCALAR, Kind, Read

MOST_THREADS = 512  # the kernel's launch bound
ENTRIES_PER_THREAD = 2  # at least, before a member gets another warp or block
HEAD, OPERAND = struct.Struct("Qqq"), struct.Struct("Qqqqqd")
CALL = np.dtype([("fields", np.uint64, (HEAD.size + MOST_OPERANDS * OPERAND.size) // 8)])

Operand = tuple[int, int, int, int, int, float]  # as in kernels/small/program.h
LENGTH: Final = 4  # its place there


class DeviceFormula:
    def __init__(self, program: Program) -> None:
        self._program = program
        self._code: dict[int, tuple[Any, int, Any]] = {}  # by device

    def run(self, arguments: tuple[Any, ...]) -> list[Any] | None:
        """The outputs; None if the arguments are not of the kinds that were traced."""
        program, values = self._program, list[Any]()
        for read in program.reads:
            value = arguments if read.owner == NO_OWNER else _part_of(values[read.owner], read.key)
            if not _matches(read, value):
                return None
            values.append(value)

        given = [each for each in zip(program.reads, values, strict=True) if each[0].operand >= 0]
        operands = [_operand(value) for _, value in given]
        counts = {len(value) for read, value in given if read.axes > 1} - {1}
        if len(counts) > 1:
            raise ValueError(f"{program.name} was given arrays whose members differ")
        if any(operands[r.operand][LENGTH] != operands[r.as_long_as][LENGTH] for r, _ in given):
            raise ValueError(f"{program.name} was given arrays whose lengths differ")
        members, longest = max(counts, default=1), max(each[LENGTH] for each in operands)
        (device, *others) = {
            value.data.device_id for read, value in given if read.kind is Kind.ARRAY
        }
        if others:
            raise ValueError(f"{program.name} was given arrays whose devices differ")
        is_current = device == cupy.cuda.runtime.getDevice()
        with nullcontext() if is_current else cupy.cuda.Device(device):
            made = [_allocate(output, members, operands) for output in program.outputs]
            self._launch(operands + [part for _, parts in made for part in parts], members, longest)
        return [array for array, _ in made]

    def _launch(self, operands: list[Operand], members: int, longest: int) -> None:
        fields = HEAD.pack(self._code_address(), len(self._program.code), members)
        fields += b"".join([OPERAND.pack(*operand) for operand in operands])
        call = np.frombuffer(fields.ljust(CALL.itemsize, b"\0"), CALL)
        warps = max(1, -(-longest // (WARP * ENTRIES_PER_THREAD)))
        threads = min(WARP * warps, MOST_THREADS)
        parts = 1 if self._program.needs_one_team else -(-WARP * warps // threads)
        launch("formula", "run_formula", members * parts, threads, call, parts)

    def _code_address(self) -> int:
        """The code is uploaded once to each device, and other streams wait for that."""
        device, stream = cupy.cuda.runtime.getDevice(), cupy.cuda.get_current_stream()
        if device not in self._code:
            code = cupy.asarray(self._program.code.view(np.uint8))
            self._code.setdefault(device, (code, stream.ptr, stream.record()))
        code, first_stream, uploaded = self._code[device]
        if stream.ptr != first_stream:
            stream.wait_event(uploaded)
        return code.data.ptr


def _part_of(owner: Any, key: int | str) -> Any:
    return getattr(owner, key) if isinstance(key, str) else owner[key]


def _matches(read: Read, value: Any) -> bool:
    if read.kind is Kind.ARRAY:
        wanted = read.expected, read.axes, read.planes, read.extent
        return isinstance(value, cupy.ndarray) and signature(value) == wanted
    if read.kind is Kind.NUMBER:
        return isinstance(value, float)
    if read.kind is Kind.SETTING:
        return type(value) is type(read.expected) and value == read.expected
    is_as_long = not isinstance(value, tuple) or len(value) == read.items
    return type(value) is read.expected and is_as_long


def _operand(value: Any) -> Operand:
    if isinstance(value, float):
        return 0, 0, 0, 0, 0, value
    shape, strides = value.shape, value.strides
    member_stride = strides[0] if len(shape) > 1 and shape[0] > 1 else 0
    plane_stride = strides[1] if len(shape) == 3 else 0
    length = shape[-1] if shape else 1
    stride = strides[-1] if length > 1 else value.itemsize
    return value.data.ptr, member_stride, plane_stride, stride, length, 0.0


def _allocate(output: Output, members: int, inputs: list[Operand]) -> tuple[Any, list[Operand]]:
    """The array, and an operand for each of its stretches."""
    lengths = [1 if each == SCALAR else inputs[each][LENGTH] for each in output.lengths]
    shapes = (), (sum(lengths),), (members, sum(lengths)), (members, output.planes, sum(lengths))
    array = cupy.empty(shapes[output.axes], output.dtype)
    whole, offsets = _operand(array), itertools.accumulate(lengths[:-1], initial=0)
    return array, [(whole[0] + offset * array.itemsize, *whole[1:]) for offset in offsets]
