"""Stand-ins for a formula's arguments, which note what it reads of them."""

import numbers
import threading
import types
from collections.abc import Iterator
from contextlib import contextmanager
from enum import Enum
from typing import Any

import numpy as np

from .._arrays import on_device
from .trace import NO_OWNER, SCALAR, TYPES, Kind, Op, Read, Trace
from .traced import Traced

MOST_PLANES = 5  # each has its own instructions
SETTINGS = (types.NoneType, int, str, Enum, type, np.dtype)


class Untraceable(Exception):
    """The formula must run as it is written, since it was given something that no kernel takes."""


class Tracing(threading.local):
    """While it is `active`, a formula that is called becomes part of the one that is traced."""

    active = False

    @contextmanager
    def set_to(self, active: bool) -> Iterator[None]:
        before, self.active = self.active, active
        try:
            yield
        finally:
            self.active = before


tracing = Tracing()


def stand_in(trace: Trace, value: Any, owner: int = NO_OWNER, key: int | str = 0) -> Any:
    """For the item or attribute `key` of the read `owner`."""
    place = len(trace.reads)
    if isinstance(value, np.ndarray) or on_device(value):
        return _array(trace, value, owner, key)
    if isinstance(value, SETTINGS):
        trace.add_read(Read(owner, key, Kind.SETTING, value))
        return value
    if isinstance(value, float):
        trace.add_read(read := Read(owner, key, Kind.NUMBER))
        return Traced(trace, [trace.node(Op.ARGUMENT, detail=(read.operand, 0))], 0, None)
    if isinstance(value, np.generic | numbers.Number | list):
        raise Untraceable
    if not isinstance(value, tuple):
        trace.add_read(Read(owner, key, Kind.RECORD, type(value)))
        return Record(trace, value, place)
    trace.add_read(Read(owner, key, Kind.RECORD, type(value), items=len(value)))
    items = [stand_in(trace, item, place, index) for index, item in enumerate(value)]
    return tuple.__new__(type(value), items)


def signature(array: Any) -> tuple[Any, int, int, int]:
    """The fields of its Read: dtype, axes, planes and extent."""
    shape = array.shape
    planes = shape[1] if len(shape) == 3 else 1
    return array.dtype, len(shape), planes, min(shape[-1], 2) if shape else 1


def _array(trace: Trace, array: Any, owner: int, key: int | str) -> Traced:
    dtype, axes, planes, extent = signature(array)
    read = Read(owner, key, Kind.ARRAY, dtype, axes=axes, planes=planes, extent=extent)
    trace.add_read(read)
    if trace.example is not None and on_device(array) != on_device(trace.example):
        raise TypeError("a formula was given arrays of both the host and a device")
    trace.example = array
    if array.dtype not in TYPES or read.axes > 3 or not 0 < read.planes <= MOST_PLANES:
        raise Untraceable
    length = SCALAR if read.extent == 1 else read.operand
    loads = [trace.node(Op.LOAD, detail=(read.operand, at), length=length) for at in range(planes)]
    return Traced(trace, loads, read.axes, array.dtype)


class Record:
    """For any other object. Its methods and properties are traced, and its data is read."""

    def __init__(self, trace: Trace, value: Any, place: int) -> None:
        self.__traced = trace, value, place

    def __getattr__(self, name: str) -> Any:
        trace, value, place = self.__traced
        declared = getattr(type(value), name, None)
        if isinstance(declared, property | types.FunctionType):
            return declared.__get__(self)
        with tracing.set_to(False):  # a cached property may run formulas on real arrays
            found = getattr(value, name)
        vars(self)[name] = traced = stand_in(trace, found, place, name)
        return traced
