"""The files that a command writes: never its own input, and never in place of another unsaid."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from continuation.output import check_not_input, check_writable
from systems import checks
from systems.errors import ModelError


def _identity(path: Path) -> tuple[int, int] | None:
    with suppress(OSError):
        status = path.stat()
        return status.st_ino, status.st_mtime_ns
    return None


def _contents(path: Path) -> str:
    """Words for a saved result, such as ", which held a sweep of allee"."""
    with suppress(ModelError, KeyError, OSError):
        with path.open("rb") as file:
            if file.read(4) != b"\x89HDF":
                return ""
        from continuation.results.netcdf import read_groups

        attributes = read_groups(path, only=())["/"].attributes
        article = "an unfinished" if "run" in attributes else "a"
        article = "an incomplete" if "incomplete" in attributes else article
        title = f" of {attributes['title']}" * bool(attributes["title"])
        return f", which held {article} {attributes['content']}{title}"
    return ""


@contextmanager
def writing(
    paths: Iterable[str | Path | None], inputs: Iterable[str | os.PathLike[str] | None] = ()
) -> Iterator[Callable[..., None]]:
    """Check the paths first. When the block ends or fails, say which files it replaced.

    It gives a function that takes further paths.
    """
    earlier, inputs = {}, list(inputs)

    def add(*paths: str | Path | None) -> None:
        for path in (checks.file_path(path) for path in paths if path is not None):
            check_writable(path)
            check_not_input(path, inputs)
            if identity := _identity(path):
                earlier[path] = identity, _contents(path)

    add(*paths)
    try:
        yield add
    finally:
        for path, (identity, contents) in earlier.items():
            if _identity(path) != identity:
                print(checks.printable(f"note: replaced {path}{contents}."), file=sys.stderr)


def note_kept(paths: Iterable[Path]) -> None:
    """Say which earlier files an incomplete result has left alone."""
    if kept := ", ".join(str(path) for path in paths if path.exists()):
        text = f"note: kept {kept} from an earlier run. The incomplete result gets another name."
        print(checks.printable(text), file=sys.stderr)
