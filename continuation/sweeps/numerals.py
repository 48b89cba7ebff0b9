"""Numbers as spreadsheets write them, with a decimal point or comma and grouped digits."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress

from systems import checks
from systems.errors import ModelError
from systems.text_file import plain_signs

# What stands in a cell whose formula failed: #DIV/0!, #NAME? and their translations, the many
# forms of #N/A, a column that was too narrow, and LibreOffice's codes.
ERROR_VALUE = re.compile(
    r"#[¡¿]?[^\W\d][\w/]*[!?]|#[^\W\d]/[^\W\d]|#{3,}|Err:\d+"
    r"|#(?:NV|NUM|REF|NAME|VALUE|ERROR|YOK|SAKNAS|HIÁNYZIK|NENÍ_K_DISPOZICI|GETTING_DATA)"
)

_NUMERAL = re.compile(
    r"(?P<sign>[+-]?)"
    r"(?P<whole>\d*|[1-9]\d{0,2}(?P<group>[.,' \u2009])\d{3}(?:(?P=group)\d{3})*)"
    r"(?:(?!(?P=group))(?P<mark>[.,])(?P<fraction>\d*))?(?P<power>[eE][+-]?\d+)?"
)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")  # such as 1,234 or 1.234
_NUMBER_LIKE = re.compile(rf"(?=[+-]?[.,]?\d){_NUMERAL.pattern} ?%?|[+-]?inf|nan?|n/a", re.I)


def is_number_like(cell: str) -> bool:
    """Whether a cell holds a number, or what is written for a missing one."""
    return bool(_NUMBER_LIKE.fullmatch(cell) or ERROR_VALUE.fullmatch(cell))


def is_text(column: Iterable[str]) -> bool:
    """Whether most of the cells that are not empty hold something other than numbers."""
    filled = [plain_signs(cell) for cell in column if cell]
    return 2 * sum(map(is_number_like, filled)) < len(filled)


def is_ambiguous(cell: str) -> bool:
    """Whether the cell's one point or comma could mark decimals, and could mark thousands."""
    return bool(_EITHER.fullmatch(cell))


def spreadsheet_error(cell: str) -> ModelError:
    return ModelError(f"{cell} is a spreadsheet's error value. Mend it, or delete the row.")


class Notation:
    """The `decimal` marks and the `grouping` marks that the unambiguous cells of a table use."""

    def __init__(self, cells: Iterable[str]) -> None:
        parts = (_NUMERAL.fullmatch(cell) for cell in cells if not is_ambiguous(cell))
        marks = {(found["mark"], found["group"]) for found in parts if found}
        self.decimal = {mark for mark, _ in marks if mark}
        self.grouping = {group for _, group in marks if group in (".", ",")}

    def value(self, cell: str) -> float:
        """The finite number in a cell."""
        if either := _EITHER.fullmatch(cell):
            return self._decided(cell, either[1])
        text = cell
        if parts := _NUMERAL.fullmatch(cell):
            whole = re.sub(r"\D", "", parts["whole"])
            text = f"{parts['sign']}{whole}.{parts['fraction'] or ''}{parts['power'] or ''}"
        with suppress(ValueError):
            if math.isfinite(number := float(text)):
                return number
        if not cell:
            raise ModelError("the value is missing. Fill it in, or delete the row.")
        if ERROR_VALUE.fullmatch(cell):
            raise spreadsheet_error(cell)
        advice = " Write a percentage as a plain number." * cell.endswith("%")
        raise ModelError(f"{checks.quote(cell)} is not a finite number.{advice}")

    def _decided(self, cell: str, mark: str) -> float:
        other = "." if mark == "," else ","
        as_decimal = mark in self.decimal or other in self.grouping
        if mark in self.grouping and not as_decimal:
            return float(cell.replace(mark, ""))
        # A point marks decimals unless the table says otherwise. A comma needs evidence.
        if (as_decimal or mark == ".") and not (other in self.decimal or mark in self.grouping):
            return float(cell.replace(",", "."))
        raise ModelError(
            f"the {'point' if mark == '.' else 'comma'} in {cell} could mark decimals or "
            f"thousands. Write {cell}0 for decimals, or {cell.replace(mark, '')}."
        )
