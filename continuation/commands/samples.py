"""A sweep's table of samples, from a CSV file as spreadsheets save it."""

import csv

from continuation.options import number_in
from systems import checks
from systems.errors import ModelError
from systems.text_file import read_text


def read_samples(path: str) -> dict[str, list[float]]:
    """The columns by name. Commas, semicolons or tabs part them, and `#` begins a comment line."""
    numbered = enumerate(read_text(checks.file_path(path), "a table", 10**9).split("\n"), 1)
    lines = {
        k: text
        for k, text in numbered
        if text.strip(",; \t") and not text.startswith(("#", "sep="))
    }
    delimiter = max(",;\t", key=next(iter(lines.values()), "").count)
    try:
        header, *rows = list(csv.reader(lines.values(), delimiter=delimiter)) or [[]]
    except csv.Error as error:
        raise ModelError(f"Cannot read {path}: {error}.") from None
    # pandas and R write their row numbers in a column with no name.
    places = {name.strip(): place for place, name in enumerate(header) if name.strip()}
    if not places or len(places) < sum(bool(name.strip()) for name in header):
        raise ModelError(f"The first line of {path} must name each parameter once.")
    columns: dict[str, list[float]] = {name: [] for name in places}
    for number, row in zip(list(lines)[1:], rows, strict=False):
        if len(row) != len(header):
            raise ModelError(f"{path}, line {number}: {len(row)} values for {len(header)} columns.")
        for name, place in places.items():
            columns[name].append(number_in(row[place], f"{path}, line {number}, column {name},"))
    return columns
