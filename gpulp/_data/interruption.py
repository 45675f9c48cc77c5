"""Stopping a solve in the middle of long work, and what Ctrl-C then does to the caller."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_must_stop: ContextVar[Callable[[], object]] = ContextVar("must_stop", default=lambda: False)


class Interruption(Exception):
    """The time is up, or another thread has asked this solve to stop."""


INTERRUPTIONS = Interruption, KeyboardInterrupt


@contextmanager
def stopping_when(must_stop: Callable[[], object]) -> Iterator[None]:
    """Within this context, and in this thread, each `checkpoint` asks `must_stop`."""
    token = _must_stop.set(must_stop)
    try:
        yield
    finally:
        _must_stop.reset(token)


def checkpoint() -> None:
    """Raise Interruption if the solve must stop. Long work calls this between its parts."""
    if _must_stop.get()():
        raise Interruption


ON_INTERRUPT = "return", "raise"
SOON = 2.0  # seconds; a second Ctrl-C within them means that the caller's own loop should stop
_last_absorbed = -math.inf


def absorb_ctrl_c(on_interrupt: str) -> None:
    """Call it once a solve has stopped for Ctrl-C. It raises unless a result is to be returned."""
    global _last_absorbed
    is_second, _last_absorbed = time.monotonic() - _last_absorbed < SOON, -math.inf
    if on_interrupt == "raise" or is_second:
        raise KeyboardInterrupt
    _last_absorbed = time.monotonic()
