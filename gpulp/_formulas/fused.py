"""The decorator: trace a formula once for each kind of arguments, and run its program."""

import functools
import importlib
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

from .._arrays import on_device
from .._compiled import native
from .arguments import Untraceable, stand_in, tracing
from .program import compiled
from .trace import Trace

Formula = TypeVar("Formula", bound=Callable[..., Any])
# What runs a program and gives its outputs, or None; and what makes the result from those.
Variant = tuple[Callable[[tuple[Any, ...]], list[Any] | None], Callable[[list[Any]], Any]]


def fused(formula: Formula) -> Formula:
    """See the package's docstring. The arguments are positional, and may be a method's."""
    variants: list[Variant] = []

    @functools.wraps(formula)
    def apply(*arguments: Any) -> Any:
        if tracing.active or not (native.extension or "cupy" in sys.modules):
            return formula(*arguments)
        for run, assemble in variants:
            if (outputs := run(arguments)) is not None:
                return assemble(outputs)
        if (variant := _variant_for(formula, arguments)) is None:
            return formula(*arguments)
        variants.insert(0, variant)
        run, assemble = variant
        return assemble(cast(list[Any], run(arguments)))

    return cast(Formula, apply)


def _variant_for(formula: Callable[..., Any], arguments: tuple[Any, ...]) -> Variant | None:
    """None if there is no kernel for these arguments."""
    trace = Trace()
    try:
        with tracing.set_to(True):
            stand_ins = stand_in(trace, arguments)
            if not (native.extension or trace.example is None or on_device(trace.example)):
                return None
            result = formula(*stand_ins)
    except Untraceable:
        return None
    if on_device(trace.example):
        program = compiled(formula.__qualname__, trace, result)
        runner = importlib.import_module("gpulp._formulas.device").DeviceFormula(program)
    elif native.extension and trace.example is not None:
        program = compiled(formula.__qualname__, trace, result)
        runner = native.extension.Formula(program, native.instruction_sets()[0])
    else:
        return None
    return runner.run, program.assemble
