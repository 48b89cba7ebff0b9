"""Shows what a long call is doing, and what it has found.

The work only leaves notes, which are texts or functions that give one. A thread reads them, so
the line also moves during a compilation, and a short call formats nothing. These make the line:

    title, within: doing (12 s); found

Other notes, such as the `leg` that is being followed, are for those functions to read.
"""

import contextvars
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from continuation import interrupts
from continuation.status_line import NotebookLine, TerminalLine, open_line
from systems import checks

DELAY = 2.0  # seconds of work before anything shows
PERIOD = 0.2  # seconds between two versions of the line
IDLE = 25  # periods without a call after which the thread ends; a loop of calls needs only one
SWITCH = "CONTINUATION_PROGRESS"

_NO_NOTES: dict[str, Any] = {}


class _ThreadNotes(threading.local):
    """Those of this thread's outermost call, if there is one. A silent one has `_NO_NOTES`."""

    notes: dict[str, Any] | None = None


class _Display:
    """The line of one call."""

    def __init__(self, line: TerminalLine | NotebookLine, notes: dict[str, Any]) -> None:
        self.line, self.notes, self.began = line, notes, time.monotonic()
        # A notebook tells by the context which cell an output belongs to.
        self.context = contextvars.copy_context()

    def draw(self) -> None:
        # The work changes what the notes refer to meanwhile. The next version will be right.
        with suppress(Exception):
            self.line.show(_text(self.notes.copy(), time.monotonic() - self.began))


_own = _ThreadNotes()
_display: _Display | None = None
_ticker: threading.Thread | None = None
_TICKER_LOCK = threading.Lock()


def _text(notes: dict[str, Any], seconds: float) -> str:
    def read(key: str) -> str:
        value = notes.get(key)
        return (value(notes) if callable(value) else value) or ""

    doing = "stopping" if interrupts.is_pending() else read("doing") or "working"
    heading = ", ".join(filter(None, map(read, ("title", "within"))))
    text = "; ".join(filter(None, [f"{doing} ({duration(seconds)})", read("found")]))
    return checks.printable(f"{heading}: {text}" if heading else text)


def duration(seconds: float) -> str:
    """Such as "12 s" or "3 min 5 s"."""
    minutes, rest = divmod(int(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60} min"
    return f"{minutes} min {rest} s" if minutes else f"{rest} s"


def _tick() -> None:
    global _ticker
    idle = 0
    while True:
        time.sleep(PERIOD)
        with _TICKER_LOCK:
            idle = 0 if (display := _display) else idle + 1
            if idle > IDLE:
                _ticker = None
                return
        if display and time.monotonic() - display.began >= DELAY:
            display.context.run(display.draw)


def _is_wanted() -> bool:
    """Threads and processes that work side by side would fight over the one line."""
    processes = sys.modules.get("multiprocessing.process")
    return (
        os.environ.get(SWITCH) != "0"
        and threading.current_thread() is threading.main_thread()
        and not (processes and processes.parent_process())
    )


@contextmanager
def shown(wanted: bool | None = None) -> Iterator[None]:
    """Show the notes of a block that lasts. Inside another, it shares that one's line.

    If `wanted` is true, the line shows in a pipe too, and its last version stays.
    """
    global _display, _ticker
    outer, display = _own.notes, None
    try:
        if wanted is not None and not wanted:
            _own.notes = _NO_NOTES
        elif outer is None or (wanted and outer is _NO_NOTES):
            line = open_line(bool(wanted)) if wanted or _is_wanted() else None
            _own.notes = {} if line else _NO_NOTES
            if line:
                _display = display = _Display(line, _own.notes)
                with _TICKER_LOCK:
                    if _ticker is None or not _ticker.is_alive():
                        _ticker = threading.Thread(target=_tick, name="progress", daemon=True)
                        _ticker.start()
        yield
        if display and wanted:
            display.draw()
    finally:
        _own.notes = outer
        if display:
            _display = None
            display.line.close(keep=bool(wanted))


def note(**changes: Any) -> None:
    """Change some notes. A function among them is given all the notes."""
    if (notes := _own.notes) is not None and notes is not _NO_NOTES:
        notes.update(changes)


@contextmanager
def noting(**changes: Any) -> Iterator[None]:
    """The same for a block. What the outermost has `found` stands for the whole."""
    if (notes := _own.notes) is None or notes is _NO_NOTES:
        yield
        return
    earlier = {key: notes.get(key) for key in changes}
    notes.update(changes, found=notes.get("found") or changes.get("found"))
    try:
        yield
    finally:
        notes.update(earlier)


def counting(total: int, done: int, unit: str) -> Callable[[int], None]:
    """Note how much is done, and the time that is left. Gives a function that adds to the count."""
    first, began = done, time.monotonic()
    latest = began

    def advance(count: int) -> None:
        nonlocal done, latest
        done, latest = done + count, time.monotonic()

    def count(_: object) -> str:
        text = f"{done:,}/{total:,} {unit} done"
        if first < done < total:
            left = (latest - began) * (total - done) / (done - first)
            text += f", about {duration(left + 1)} left"
        return text

    note(found=count)
    return advance
