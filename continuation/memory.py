"""How much memory this process may take, so that work which cannot fit is refused at once."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from systems.errors import ModelError
from systems.space import BYTES_EACH

# Dense matrices that are held at the peak, as measured with 200 to 1,000 states. A search or a
# conservation law takes a third more than a branch.
BRANCH_MATRICES, ORBIT_MATRICES = 24, 16
SMALL = 2**24  # bytes; so little is not worth asking the system about
MEMBERSHIP, GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def _group_limits() -> Iterator[int]:
    """The limits of Linux's control groups: this process's own, and each above it."""
    entries = ["0::/", "0:memory:/"]
    with suppress(OSError, ValueError):
        entries += MEMBERSHIP.read_text("utf-8").splitlines()
    for entry in entries:
        controllers, _, name = entry.partition(":")[2].partition(":")
        if controllers and "memory" not in controllers.split(","):
            continue
        file, own = "memory.limit_in_bytes" if controllers else "memory.max", Path(name.lstrip("/"))
        for group in (own, *own.parents):
            with suppress(OSError, ValueError):  # no such group, or the word "max"
                yield int((GROUPS / controllers / group / file).read_text("utf-8"))


def memory() -> int:
    """The bytes of this machine, or fewer if a container, a batch job or `ulimit` allows fewer."""
    import psutil

    limits, process = [psutil.virtual_memory().total, *_group_limits()], psutil.Process()
    if hasattr(process, "rlimit"):  # Windows has no such limits, and macOS does not enforce them
        used = process.memory_info()
        for kind, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                limits.append(max(0, limit - taken))
    return min(limits)


def in_bytes(count: float) -> str:
    for unit in ("kB", "MB", "GB", "TB", "PB"):
        count /= 1000
        if count < 999.5 or unit == "PB":
            break
    return f"{count:.3g} {unit}"


def check_fits(need: float, what: str, advice: str) -> None:
    """Refuse `what`, which needs so many bytes, if they cannot be had."""
    if need > SMALL and need > (have := memory()):
        raise ModelError(
            f"{what} needs about {in_bytes(need)} of memory, and this process may take "
            f"{in_bytes(have)}. {advice}"
        )


def check_states(count: int, matrices: int = BRANCH_MATRICES) -> None:
    """Refuse a model whose Jacobians would not fit."""
    advice = "Its matrices are dense, so half the states need a quarter of that."
    check_fits(8 * matrices * count**2, f"A model of {count:,} states", advice)


def check_sparse(count: int, axes: int = 1) -> None:
    """The same for a sparse Jacobian, on a line or on a rectangle."""
    check_fits(count * BYTES_EACH[axes - 1], f"A model of {count:,} states", "Take fewer points.")
