"""The statements of an `.ode` file: lines joined, comments removed and arrays written out."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from systems.checks import quote
from systems.readers.draft import Draft

MAX_RANGE = 10_000  # entries of one array; XPPAUT itself takes a few thousand states
MAX_CHARACTERS = 2_000_000  # with arrays written out; 1,000 states take about 60,000
MAX_STATEMENTS = 100_000

_RANGE = re.compile(r"\[\s*(-?\d+)\s*\.\.\s*(-?\d+)\s*\]")
_INDEX = re.compile(r"\[([^\[\]]*)\]")
_OFFSET = re.compile(r"[jJ](?:([-+*])([0-9]{1,9}))?|([0-9]{1,9})")
_COMMENT = re.compile(r'["#]|%(?!\s*\[|$)')
_INTEGRAL = re.compile(r"\bint\s*(?:\[[^\[\]]*\]\s*)?\{", re.IGNORECASE)


class Statement(NamedTuple):
    """A statement, the number of its first line, and whether it had a range such as [1..9]."""

    number: int
    text: str
    is_ranged: bool = False


def statements(draft: Draft, text: str) -> Iterator[Statement]:
    """Each statement up to `done`."""
    size = 0
    for count, line in enumerate(_unrolled(draft, _joined(draft, text))):
        size += len(line.text)
        if size > MAX_CHARACTERS or count >= MAX_STATEMENTS:
            raise draft.error(
                line.number,
                f"the model is longer than the limit of {MAX_STATEMENTS:,} statements or "
                f"{MAX_CHARACTERS:,} characters, with its arrays written out.",
            )
        yield line


def _uncommented(draft: Draft, text: str) -> Iterator[tuple[int, str, bool]]:
    """Each line's number, its text without comments, and whether the next line continues it.

    XPPAUT cuts a line at its first backslash and appends the next, before it looks for comments.
    """
    goes_on = in_comment = False
    for number, line in enumerate([*text.split("\n"), ""], 1):
        line = line.strip()
        kept, backslash, cut = line.partition("\\")
        is_comment = bool(_COMMENT.match(line))
        if in_comment and line and not is_comment:
            draft.note(
                number,
                f"{quote(line)} is skipped, as in XPPAUT, since a backslash continues the comment "
                "before it. If that is not meant, remove the backslash.",
            )
        if not in_comment and re.match(r"#include\s+\S+$", line):
            raise draft.error(number, "#include is not followed. Paste that file's lines here.")
        if in_comment or (is_comment and not goes_on):
            in_comment = bool(backslash)
            continue
        if _INTEGRAL.search(kept.partition("#")[0]):
            raise draft.error(number, "int{...} is a Volterra integral, so the model is no ODE.")
        has_percent = line.startswith("%") or re.match(r"(?i)tab\w*\s", line)
        code = re.split("#" if has_percent else "[#%]", kept)[0]
        goes_on = bool(backslash) and code == kept
        if backslash and not goes_on:
            draft.note(
                number,
                "XPPAUT joins the next line to a comment with a backslash. After a statement that "
                "garbles both lines, so here they are kept apart. Remove the backslash.",
            )
        elif lost := re.split("[#%]", cut)[0].strip("\\ \t"):
            draft.note(number, f"{quote(lost)} follows a backslash, and is skipped as in XPPAUT.")
        yield number, code, goes_on


def _joined(draft: Draft, text: str) -> Iterator[tuple[int, str]]:
    pieces: list[str] = []
    for number, piece, goes_on in _uncommented(draft, text):
        pieces.append(piece)
        if not goes_on:
            statement, first = "".join(pieces).strip().rstrip(";"), number + 1 - len(pieces)
            pieces = []
            if re.fullmatch(r"(?i)d|do|don|done\b[^=]*", statement):
                return
            if statement:
                yield first, statement


def _unrolled(draft: Draft, lines: Iterator[tuple[int, str]]) -> Iterator[Statement]:
    for line, text in lines:
        found = _RANGE.search(text)
        if not found:
            if text != "%":
                yield Statement(line, _indexed(draft, line, text, None))
            continue
        if len(found[0]) > 24 or abs(int(found[2]) - int(found[1])) >= MAX_RANGE:
            raise draft.error(
                line, f"the range {quote(found[0])} has more than {MAX_RANGE:,} entries."
            )
        block = [(line, text.replace(found[0], "[j]"))]
        if is_block := text.startswith("%"):
            block = []
            for inner in lines:
                if inner[1] == "%":
                    break
                block.append(inner)
            else:
                raise draft.error(line, f"no line with a '%' closes the block {quote(text)}.")
        first, last = int(found[1]), int(found[2])
        step = 1 if first <= last else -1
        for index in range(first, last + step, step):
            for number, body in block:
                yield Statement(number, _indexed(draft, number, body, index), not is_block)


def _indexed(draft: Draft, line: int, text: str, j: int | None) -> str:
    def value(brackets: re.Match[str]) -> str:
        found = _OFFSET.fullmatch("".join(brackets[1].split()))
        if found and found[3]:
            return found[3]
        if not found or j is None:
            raise draft.error(
                line,
                f"{quote(brackets[0])} is not an index. After one range such as x[1..9], a "
                "statement may use [j], [j+1], [j-1] and [j*2].",
            )
        step = int(found[2] or 0)
        return str(j * step if found[1] == "*" else j - step if found[1] == "-" else j + step)

    if text.count("[") != text.count("]") and "=" in text:
        raise draft.error(line, "a square bracket is not closed.")
    # Without an equals sign, it is no formula.
    return _INDEX.sub(value, text) if "=" in text or j is not None else text
