"""Text files as people save them."""

import codecs
import os
import re
from functools import partial
from itertools import islice
from pathlib import Path

from systems.errors import ModelError, warn

MAX_BYTES = 20_000_000  # a model of 1,000 states takes about 100,000

_BLOCK = 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What word processors and PDF files put in place of plain signs: minus and dashes, times and
# dots, spaces that do not break, and primes.
_PLAIN = str.maketrans(
    "\u2212\u2010\u2011\u2013\u00d7\u00b7\u22c5\u2217\u00a0\u202f\u2032\u2019", "----****  ''"
)


def plain_signs(text: str) -> str:
    """The text with ASCII in place of typeset signs."""
    return text.translate(_PLAIN)


def read_text(
    path: str | os.PathLike[str],
    what: str = "a model",
    most: int = MAX_BYTES,
    *,
    plain: bool = True,
) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or Latin-1. `plain` applies `plain_signs`."""
    try:
        with Path(path).open("rb") as file:
            raw = b"".join(islice(iter(partial(file.read, _BLOCK), b""), most // _BLOCK + 1))
    except OSError as error:
        raise ModelError(f"Cannot read {path}: {error.strerror}.") from None
    if len(raw) > most:
        raise ModelError(f"{path} is larger than the limit of {most:,} bytes for {what}.")
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and 0 in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
        # Western text seldom has two accents in a row. Other code pages, and damaged UTF-8, do.
        if doubtful := re.search(rb"(?m)^[^#\n]*[\x80-\xff]{2}", raw):
            line = raw.count(b"\n", 0, doubtful.start()) + 1
            warn(f"{path} is not UTF-8, so line {line} may be misread. Save the file as UTF-8.")
    if "\0" in text:
        raise ModelError(f"{path} is not a text file.")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    return plain_signs(text) if plain else text
