"""The statements of an `.ode` file: lines joined, comments removed and arrays written out."""

import re
from collections.abc import Iterator

from systems.checks import quote
from systems.readers.draft import Draft

MAX_RANGE = 10_000  # entries of one array; XPPAUT itself takes a few thousand states
MAX_CHARACTERS = 2_000_000  # with arrays written out; 1,000 states take about 60,000
MAX_STATEMENTS = 100_000

_RANGE = re.compile(r"\[\s*(-?\d+)\s*\.\.\s*(-?\d+)\s*\]")
_INDEX = re.compile(r"\[([^\[\]]*)\]")
_OFFSET = re.compile(r"[jJ](?:([-+*])([0-9]{1,9}))?|([0-9]{1,9})")
_INTEGRAL = re.compile(r"\bint\s*(?:\[[^\[\]]*\]\s*)?\{", re.IGNORECASE)


def statements(draft: Draft, text: str) -> Iterator[tuple[int, str]]:
    """Each statement up to `done`, with the number of its first line."""
    size = 0
    for count, (line, statement) in enumerate(_unrolled(draft, _joined(draft, text))):
        size += len(statement)
        if size > MAX_CHARACTERS or count >= MAX_STATEMENTS:
            raise draft.error(
                line,
                f"the model is longer than the limit of {MAX_STATEMENTS:,} statements or "
                f"{MAX_CHARACTERS:,} characters, with its arrays written out.",
            )
        yield line, statement


def _joined(draft: Draft, text: str) -> Iterator[tuple[int, str]]:
    pieces: list[str] = []
    for number, line in enumerate([*text.split("\n"), ""], 1):
        line = line.strip()
        if re.match(r"#include\s+\S+$", line):
            raise draft.error(number, "#include is not followed. Paste that file's lines here.")
        if not pieces and (line.startswith(('"', "#")) or re.match(r"%(?!\s*\[|$)", line)):
            continue
        if _INTEGRAL.search(line.partition("#")[0]):
            raise draft.error(number, "int{...} is a Volterra integral, so the model is no ODE.")
        if not line.startswith("%") and not re.match(r"(?i)tab\w*\s", line):
            line = line.partition("%")[0]
        line = line.partition("#")[0].rstrip()
        pieces.append(line.removesuffix("\\"))
        if not line.endswith("\\"):
            statement, first = "".join(pieces).strip().rstrip(";"), number + 1 - len(pieces)
            pieces = []
            if re.fullmatch(r"(?i)d|do|don|done\b[^=]*", statement):
                return
            if statement:
                yield first, statement


def _unrolled(draft: Draft, lines: Iterator[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    for line, text in lines:
        found = _RANGE.search(text)
        if not found:
            if text != "%":
                yield line, _indexed(draft, line, text, None)
            continue
        if len(found[0]) > 24 or not 0 <= int(found[2]) - int(found[1]) < MAX_RANGE:
            raise draft.error(
                line, f"the range {quote(found[0])} must rise, with at most {MAX_RANGE:,} entries."
            )
        block = [(line, text.replace(found[0], "[j]"))]
        if text.startswith("%"):
            block = []
            for inner in lines:
                if inner[1] == "%":
                    break
                block.append(inner)
            else:
                raise draft.error(line, f"no line with a '%' closes the block {quote(text)}.")
        for index in range(int(found[1]), int(found[2]) + 1):
            yield from ((number, _indexed(draft, number, body, index)) for number, body in block)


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
