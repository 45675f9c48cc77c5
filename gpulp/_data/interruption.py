"""Stopping a solve in the middle of long work, such as its set-up or one large factorisation."""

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
