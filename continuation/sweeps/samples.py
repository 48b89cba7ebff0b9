"""A sweep's table of samples, from a text file as spreadsheets, NumPy, pandas and R save it."""

import csv
import itertools
import math
import os
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from continuation.sweeps.numerals import (
    ERROR_VALUE,
    Notation,
    is_ambiguous,
    is_number_like,
    is_text,
    spreadsheet_error,
)
from systems import checks
from systems.errors import ModelError, warn
from systems.text_file import plain_signs, read_text

MAX_BYTES = 10**9
DELIMITERS = "\t;,| "  # of several that fit the header equally, the first counts
UNNAMED = "name"  # for a column of text with no heading
_SUMMARY = re.compile(r"(?:grand )?(?:totals?|sum|summe|gesamt|average):?", re.I)


class SampleRow(NamedTuple):
    line: int
    cells: list[str]


class _Candidate(NamedTuple):
    """A line that may be the header. The greatest wins, and then the first, or the last comment."""

    plain: bool
    parameters: int
    brevity: int
    place: int
    delimiter: str
    names: list[str]


def read_samples(path: str | os.PathLike[str], parameters: Collection[str]) -> dict[str, list[Any]]:
    """The columns by name: numbers for the `parameters`, and text that labels the samples."""
    lines = read_text(checks.file_path(path), "a table", MAX_BYTES, plain=False).split("\n")
    return _File(path, lines, parameters).columns()


def _split(line: str, delimiter: str) -> list[str]:
    line = line.strip().replace("\t", " ") if delimiter == " " else line
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]
    return [cell.strip() for cell in cells]


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith("#")


def _is_blank(line: str) -> bool:
    return not line.strip(DELIMITERS + '"\u00a0')


def _holds_number(line: str) -> bool:
    """Whether some cell is a number. One among the words of a title does not count."""
    return any(is_number_like(cell.strip(' "')) for cell in re.split(r"[\t;,|]", plain_signs(line)))


class _File:
    """The lines of a table, of which the one at the index `head` is the header."""

    def __init__(self, path: object, lines: list[str], parameters: Collection[str]) -> None:
        self.path, self.lines, self.parameters = path, lines, parameters
        declared = re.match(r'"?sep=(.)', lines[0])  # Excel's hint
        self.delimiters = declared[1] if declared else DELIMITERS
        self.lines[0] = "" if declared else lines[0]
        self.head, self.delimiter, self.header = self._header()

    def _fault(self, line: int, cause: object, column: str = "") -> ModelError:
        place = f"{self.path}, line {line}" + f", column {column}" * bool(column)
        return ModelError(f"{place}: {cause}")

    def _names(self, index: int) -> tuple[int, str, list[str]]:
        """A line as a header: how many parameters it names, its delimiter, and its cells."""
        line = re.sub(r"^\s*#+ *", "", self.lines[index])
        # Spaces part the names only where nothing else does. A lone name has no delimiter, and a
        # tab stands in, since a comma in the rows then marks decimals.
        tried = [d for d in self.delimiters if d != " " and d in line] or self.delimiters[-1]
        options = []
        for delimiter in tried:
            names = [checks.spelled(name, self.parameters) for name in _split(line, delimiter)]
            count = sum(name in self.parameters for name in names)
            count *= not any(is_number_like(name) for name in names)
            options.append((count, delimiter if len(names) > 1 else "\t", names))
        return max(options, key=lambda option: (option[0], len(option[2])))

    def _header(self) -> tuple[int, str, list[str]]:
        """The line above the first values that names the most parameters. It may be a comment."""
        found: list[_Candidate] = []
        titles = []
        for index, line in enumerate(self.lines):
            plain = not _is_comment(line)
            if plain and found and any(is_number_like(w) for w in re.split(r"[\s;,|\"]+", line)):
                best = max(found)
                if best.plain or best.delimiter == " " or _holds_number(line):
                    break
            if not _is_blank(line):
                count, delimiter, names = self._names(index)
                if count:
                    place = -index if plain else index
                    found.append(_Candidate(plain, count, -len(names), place, delimiter, names))
                elif plain:
                    titles.append(index)
        if not found:
            raise self._no_header(titles)
        plain, *_, place, delimiter, names = max(found)
        head = abs(place)
        for index in titles:
            if index < head and _holds_number(self.lines[index]):
                warn(f"{self.path}, line {index + 1} is above the header, and is left out.")
        if not plain:  # numpy.savetxt leaves the header as it was given, whatever the delimiter
            below = (line for line in self.lines[head:] if not _is_comment(line) and line.strip())
            first = next(below, "")
            fitting = (d for d in delimiter + DELIMITERS if len(_split(first, d)) == len(names))
            delimiter = next(fitting, delimiter)
        return head, delimiter, names

    def _no_header(self, titles: list[int]) -> ModelError:
        words = [index for index in titles[:1] if not _holds_number(self.lines[index])]
        names = [name for name in self._names(words[0])[2] if name] if words else []
        near = [name for name in names if "Did you mean" in checks.hint(name, self.parameters)]
        name = next(iter(near + names), "")
        return ModelError(
            f"{self.path} has no header that names a parameter"
            + f": {checks.quote(name)} on line {sum(words) + 1} is none" * bool(name)
            + f". {checks.hint(name, self.parameters)}"
        )

    def _is_row(self, line: str) -> bool:
        """A line that begins with an error value is a row, though it looks like a comment."""
        if not _is_comment(line):
            return line == '""' or not _is_blank(line)  # pandas writes a lone missing value so
        cells = _split(line, self.delimiter)
        alike = len(cells) == len(self.header) or (
            len(cells) > 1 and is_number_like(cells[1]) and cells[0].strip("#") != ""
        )
        return alike and bool(ERROR_VALUE.fullmatch(cells[0]))

    def _rows(self) -> Iterator[SampleRow]:
        """The rows below the header. A quoted cell may run over several lines."""
        numbered = itertools.islice(enumerate(self.lines, 1), self.head + 1, None)
        width, begun = len(self.header), list[int]()
        padding = re.compile(rf'" +(?={re.escape(self.delimiter)}|$)')

        def source() -> Iterator[str]:
            for number, line in numbered:
                if begun or self._is_row(line):
                    begun.append(number)
                    if self.delimiter == " ":
                        yield line.strip().replace("\t", " ") + "\n"
                    else:
                        yield (padding.sub('"', line) if '"' in line else line) + "\n"

        reader = csv.reader(source(), delimiter=self.delimiter, skipinitialspace=True, strict=True)
        try:
            for cells in reader:
                line, cells = begun[0], [cell.strip() for cell in cells]
                begun.clear()
                if any(cells[width:]) or any(self.header[len(cells) :]):
                    advice = " With decimal commas, part the columns by semicolons."
                    advice *= self.delimiter == "," and len(cells) > width
                    raise self._fault(line, f"expected {width} values, not {len(cells)}.{advice}")
                yield SampleRow(line, cells[:width] + [""] * (width - len(cells)))
        except csv.Error as error:
            raise self._fault(begun[0], f"the quotes do not pair up ({error}).") from None

    def columns(self) -> dict[str, list[Any]]:
        if twice := [n for k, n in enumerate(self.header) if n and n in self.header[:k]]:
            raise self._fault(self.head + 1, f"the column {checks.quote(twice[0])} comes twice.")
        if not (rows := list(self._rows())):
            raise self._fault(
                self.head + 1, "no row follows the header. One that begins with # is a comment."
            )
        lines = [row.line for row in rows]
        numbers: dict[str, list[str]] = {}
        texts: dict[str, list[Any]] = {}
        for place, name in enumerate(self.header):
            cells = [row.cells[place] for row in rows]
            if name in self.parameters:
                numbers[name] = cells
            elif self._holds_labels(place, cells):
                while not name or (name in (*self.header, *texts) and not self.header[place]):
                    name = f"{name}_" if name else UNNAMED
                texts[name] = [cell.replace("\u00a0", " ") for cell in cells]
                self._check_labels(name, cells, lines)
                if place == 0:
                    self._warn_of_comments()
        return self._values(numbers, lines) | texts

    def _holds_labels(self, place: int, cells: list[str]) -> bool:
        """Whether a column that is no parameter labels the samples. Numbers suggest a misprint."""
        name, filled = self.header[place], [cell for cell in cells if cell]
        if is_text(filled):
            return True
        if name and filled:
            raise self._fault(
                self.head + 1,
                f"the column {checks.quote(name)} holds numbers, and is no parameter. "
                f"{checks.hint(name, self.parameters)} Labels must be text, such as run7.",
            )
        # pandas and R write their row numbers first, in a column with no name.
        if filled and (place > 0 or not all(map(str.isdigit, filled))):
            warn(f"{self.path}: column {place + 1} has no name, so its numbers are left out.")
        return False

    def _check_labels(self, name: str, cells: list[str], lines: list[int]) -> None:
        for line, cell in zip(lines, cells, strict=True):
            if ERROR_VALUE.fullmatch(cell):
                raise self._fault(line, spreadsheet_error(cell), name)
        if _SUMMARY.fullmatch(cells[-1]):
            warn(
                f"{self.path}, line {lines[-1]}: the row {checks.quote(cells[-1])} is swept as a "
                "sample. If it sums up the others, delete it."
            )

    def _warn_of_comments(self) -> None:
        """Where labels come first, a row whose label is like #1 cannot be told from a comment."""
        for number, line in enumerate(self.lines[self.head + 1 :], self.head + 2):
            if re.match(r"#[^\s#]", line) and not self._is_row(line):
                cells = _split(line, self.delimiter)
                if len(cells) == len(self.header) and any(map(is_number_like, cells[1:])):
                    warn(
                        f"{self.path}, line {number} is left out as a comment. If {cells[0]} is a "
                        "label, put it in quotes. If not, put a space after the #."
                    )
                    return

    def _values(self, columns: dict[str, list[str]], lines: list[int]) -> dict[str, list[Any]]:
        with suppress(ValueError):  # most tables have plain numbers, which are quick to read
            plain = {name: list(map(float, cells)) for name, cells in columns.items()}
            if self.delimiter != ";" and all(map(math.isfinite, itertools.chain(*plain.values()))):
                return plain
        columns = {name: list(map(plain_signs, cells)) for name, cells in columns.items()}
        notation = Notation(itertools.chain(*columns.values()))
        values: dict[str, list[Any]] = {name: [] for name in columns}
        # Semicolons come from the countries where a point marks thousands.
        unsure = self.delimiter == ";" and not notation.decimal and not notation.grouping
        for line, *cells in zip(lines, *columns.values(), strict=True):
            for name, cell in zip(columns, cells, strict=True):
                try:
                    values[name].append(notation.value(cell))
                except ModelError as error:
                    raise self._fault(line, error, name) from None
                if unsure and is_ambiguous(cell):
                    unsure = False
                    warn(
                        f"{self.path}, line {line}: the point in {cell} is read as a decimal "
                        f"point. Write {cell}0 to confirm that, or leave out points for thousands."
                    )
        return values
