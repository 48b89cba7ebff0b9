"""The lock around netCDF. Two threads inside that library kill the process, even on two files."""

import sys
import threading
from typing import Any


class NetcdfLock:
    """A lock that its thread may take again, and that also keeps xarray's reads and writes out.

    xarray's own lock cannot serve alone: it is not reentrant, and importing xarray is slow.
    """

    def __init__(self) -> None:
        self._own = threading.RLock()
        self._borrowed: list[Any] = []  # for each level of nesting, xarray's lock if it took that

    def acquire(self, blocking: bool = True) -> bool:
        if not self._own.acquire(blocking):
            return False
        backend = sys.modules.get("xarray.backends.netCDF4_")
        other = None if any(self._borrowed) else getattr(backend, "NETCDF4_PYTHON_LOCK", None)
        taken = False
        try:
            # Older releases of xarray return nothing when they have waited.
            taken = other is None or other.acquire(blocking) or blocking
        finally:
            if taken:
                self._borrowed.append(other)
            else:
                self._own.release()
        return taken

    def release(self) -> None:
        if other := self._borrowed.pop():
            other.release()
        self._own.release()

    def __enter__(self) -> None:
        self.acquire()

    def __exit__(self, *error: object) -> None:
        self.release()

    def __reduce__(self) -> str:
        """A copy of a Dataset, here or in another process, uses that process's one lock."""
        return "LOCK"


LOCK = NetcdfLock()
