"""One line that rewrites itself and leaves no trace, in a terminal or in a notebook."""

import os
import sys
import threading
import unicodedata
from contextlib import suppress
from typing import Any, TextIO

ECHO = 2  # columns of the "^C" that a terminal prints after the line
COLUMNS = 80  # of a terminal that does not tell


def _width(text: str) -> int:
    return sum(1 + (unicodedata.east_asian_width(letter) in "WF") for letter in text)


def _is_terminal(stream: Any) -> bool:
    try:
        return bool(stream.isatty())
    except (AttributeError, OSError, ValueError):  # there is none, or it is closed
        return False


class TerminalLine:
    """On standard error. While it is open, all that Python prints there erases it first.

    It takes no escape codes, which some consoles would print.
    """

    def __init__(self) -> None:
        self.lock, self._stream = threading.RLock(), sys.stderr
        self._shown = 0  # columns of the widest version since it was erased
        self._is_free, self._is_closed = True, False
        names = ["stderr", *["stdout"] * _is_terminal(sys.stdout)]
        self._streams = {name: _SharedStream(getattr(sys, name), self) for name in names}
        for name, stream in self._streams.items():
            setattr(sys, name, stream)

    def _room(self) -> int:
        """A line that wraps could not be rewritten."""
        columns = 0
        with suppress(OSError, ValueError):
            columns = os.get_terminal_size(self._stream.fileno()).columns
        return max((columns or COLUMNS) - ECHO - 1, 3)

    def show(self, text: str) -> None:
        encoding, room = self._stream.encoding or "utf-8", self._room()
        text = text.encode(encoding, "backslashreplace").decode(encoding)[: room + 1]
        if _width(text) > room:
            while _width(text) > room - 3:
                text = text[:-1]
            text += "..."
        with self.lock:
            if self._is_free and not self._is_closed:
                self._shown = min(max(self._shown, _width(text)), room)
                padding = self._shown + ECHO - _width(text)
                self._write(f"\r{text}" + " " * padding + "\b" * padding)

    def _write(self, text: str) -> None:
        with suppress(OSError, ValueError):  # the work goes on if the terminal has gone
            self._stream.write(text)
            self._stream.flush()

    def make_way(self, text: str) -> None:
        """Erase the line, and keep it away until `text` and what follows have ended theirs."""
        if self._shown:
            self._write("\r" + " " * (min(self._shown, self._room()) + ECHO) + "\r")
        self._shown, self._is_free = 0, text.endswith("\n") if text else self._is_free

    def close(self, keep: bool = False) -> None:
        with self.lock:
            self._is_closed = True
            if keep and self._shown:
                self._shown = 0
                self._write("\n")
            self.make_way("")
        for name, stream in self._streams.items():
            if getattr(sys, name) is stream:
                setattr(sys, name, stream.plain)


class _SharedStream:
    """Stands in for a stream that goes to the same screen as the line."""

    def __init__(self, plain: TextIO, line: TerminalLine) -> None:
        self.plain, self._line = plain, line

    def write(self, text: str) -> int:
        with self._line.lock:
            if isinstance(text, str):  # click tries bytes, to see what kind of stream this is
                self._line.make_way(text)
            return self.plain.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.plain, name)


class NotebookLine:
    """An output of its own in the running cell, as plain text. A stream could not be erased."""

    def __init__(self, publisher: Any) -> None:
        self._publisher, self._lock = publisher, threading.Lock()
        self._id, self._is_closed = "", False

    def _publish(self, text: str) -> None:
        is_shown, self._id = bool(self._id), self._id or os.urandom(16).hex()
        self._publisher.publish(
            {"text/plain": text} if text else {},
            transient={"display_id": self._id},
            update=is_shown,
        )

    def show(self, text: str) -> None:
        with self._lock:
            if not self._is_closed:
                self._publish(text)

    def close(self, keep: bool = False) -> None:
        with self._lock:
            self._is_closed = True
            if self._id and not keep:
                self._publish("")


def erase_echo() -> None:
    """Take away a "^C" at the start of a line, where it would stand before the next output."""
    if _is_terminal(sys.stderr):
        print("\r" + " " * ECHO + "\r", end="", file=sys.stderr, flush=True)


def open_line(anywhere: bool) -> TerminalLine | NotebookLine | None:
    """The line where someone is watching, or if `anywhere` also in a pipe."""
    if isinstance(sys.stderr, getattr(sys.modules.get("ipykernel.iostream"), "OutStream", ())):
        shell = sys.modules["IPython"].get_ipython()
        return NotebookLine(shell.display_pub) if shell else None
    return TerminalLine() if _is_terminal(sys.stderr) or (anywhere and sys.stderr) else None
