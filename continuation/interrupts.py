"""Ctrl-C: when it becomes a KeyboardInterrupt, and what that carries.

Python raises it wherever the program is. But in an import it leaves a library broken, in a
finalizer it is lost, and in the middle of a branch it loses that branch. There it waits a little.
Pressing again ends any wait. The exception's `partial` is what was found, or None.
"""

# `signal` wraps each answer in an enum, which would cost a short call a few percent.
import _signal  # type: ignore[import-not-found]
import _thread
import math
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import FrameType, SimpleNamespace
from typing import Any

INTERRUPTED = 130  # the exit status of a command that SIGINT has ended
RETRY = 0.02  # seconds between two looks at whether the wait is over
SAME_PRESS = 0.2  # seconds; a program that runs this one may pass on a signal that both received
# Code that would swallow the exception, turn it into another, or be left broken by it.
_FRAGILE_FILES = ("<frozen importlib", "llvmlite", "weakref")
_FRAGILE_FUNCTIONS = ("__del__", "_xla_gc_callback")


class _Handler:
    """Of SIGINT, below the frame `base`. It waits for fragile code for `patience` seconds."""

    def __init__(self, base: FrameType, patience: float) -> None:
        self.base, self.patience = base, patience
        self.grace = 0.0  # the seconds for which the running block asks it to wait
        self.pressed, self.is_pending, self._is_retry = -math.inf, False, False
        self._timer: threading.Timer | None = None

    def __call__(self, number: int, frame: FrameType | None) -> None:
        is_retry, self._is_retry, now = self._is_retry, False, time.monotonic()
        if self.pressed == -math.inf:
            self.pressed, self.is_pending = now, True
        elif not is_retry and now - self.pressed > SAME_PRESS:
            self.pressed, self.is_pending, self.grace = now, True, 0.0
            self.patience = min(self.patience, SAME_PRESS)
        if not self.is_pending:
            return
        if now - self.pressed >= max(self.grace, self.patience * self._is_fragile(frame)):
            self.settle()
            raise carrying(KeyboardInterrupt(), lambda: None)
        if self._timer is None or is_retry:
            self._timer = threading.Timer(RETRY, self._retry)
            self._timer.start()

    def _retry(self) -> None:
        self._is_retry = True
        _thread.interrupt_main()

    def _is_fragile(self, frame: FrameType | None) -> bool:
        while frame is not None and frame is not self.base:
            code, frame = frame.f_code, frame.f_back
            if code.co_name in _FRAGILE_FUNCTIONS or any(
                part in code.co_filename for part in _FRAGILE_FILES
            ):
                return True
        return False

    def settle(self) -> bool:
        """End the wait. Returns whether there was one, and so an exception is due."""
        was_pending, self.is_pending = self.is_pending, False
        timer, self._timer = self._timer, None
        if timer:
            timer.cancel()
            timer.join()
        return was_pending


_handler: _Handler | None = None


def _own_handler() -> _Handler | None:
    return _handler if threading.current_thread() is threading.main_thread() else None


@contextmanager
def handled(patience: float = math.inf) -> Iterator[None]:
    """Handle Ctrl-C in a block, unless the program has its own way with it."""
    global _handler
    if (
        threading.current_thread() is not threading.main_thread()
        or _signal.getsignal(_signal.SIGINT) is not _signal.default_int_handler
    ):
        yield
        return
    handler = _Handler(sys._getframe(2), patience)  # the frame of the `with`
    try:
        _handler = handler
        _signal.signal(_signal.SIGINT, handler)
        yield
    finally:
        handler.grace, _handler = math.inf, None
        is_due = handler.settle()
        _signal.signal(_signal.SIGINT, _signal.default_int_handler)
        if handler.settle() or is_due:
            raise carrying(KeyboardInterrupt(), lambda: None)


@contextmanager
def delayed(seconds: float = math.inf) -> Iterator[SimpleNamespace]:
    """A first Ctrl-C waits so long for the block's end, and then carries the block's `partial`."""
    block, handler = SimpleNamespace(partial=None), _own_handler()
    if handler is None:
        yield block
        return
    earlier, handler.grace = handler.grace, max(handler.grace, seconds)
    try:
        yield block
    finally:
        is_due = not earlier and handler.settle()
        handler.grace = earlier
        if is_due:
            raise carrying(KeyboardInterrupt(), lambda: block.partial) from None


def is_pending() -> bool:
    """Whether Ctrl-C is waiting."""
    return _handler is not None and _handler.is_pending


def should_stop() -> bool:
    """Whether it waits for a `delayed` block of this thread, which should then come to an end."""
    return is_pending() and (handler := _own_handler()) is not None and 0 < handler.grace < math.inf


def partial_of(interrupt: KeyboardInterrupt) -> Any:
    return getattr(interrupt, "partial", None)


def carrying(interrupt: KeyboardInterrupt, partial: Callable[[], Any]) -> KeyboardInterrupt:
    """The exception with a new `partial`. No failure to make that may take its place."""
    found = None
    with suppress(Exception):
        found = partial()
    interrupt.partial = found  # type: ignore[attr-defined]
    return interrupt
