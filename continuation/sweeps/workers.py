"""Hands chunks of cells to threads or to a Dask cluster."""

import functools
import itertools
import os
import pickle
import sys
import threading
from collections.abc import Callable, Generator, Iterable
from concurrent import futures
from typing import Any

from continuation.sweeps.devices import devices_for, most_lanes
from continuation.sweeps.findings import Findings
from continuation.sweeps.job import Job
from continuation.sweeps.plan import Plan
from systems import checks
from systems.arrays import Array
from systems.errors import ContinuationError, ModelError

CHUNK_ENTRIES = 48_000  # of Jacobians in a chunk; NumPy's arrays then stay in the cache
CHUNK_BYTES = 2**25  # of the points that a chunk keeps
LEAST_CHUNK = 250  # cells; with fewer, Python's own time would outweigh their steps
AHEAD = 2  # chunks in hand for each worker, so that none waits and few results pile up

Chunks = Iterable[tuple[int, Array]]  # the first cell of each, and the parameters' values (m, k)
Results = Generator[tuple[int, Findings], None, None]


def cores() -> int:
    """How many this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def checked_client(client: Any, device: Any) -> Any:
    """A running `dask.distributed.Client`, whose workers have the `device`."""
    is_client = isinstance(client, getattr(sys.modules.get("distributed"), "Client", ()))
    if not is_client:
        raise ModelError(f"client must be a dask.distributed Client, not {checks.quote(client)}.")
    if client.status != "running" or client.asynchronous:
        raise ModelError(f"The Dask client must be running and synchronous. It is {client.status}.")
    if not isinstance(device, str | None):
        raise ModelError("With a client, device must be 'cpu' or 'gpu': workers have their own.")
    if device not in (None, "cpu"):
        client.submit(_check_device, device, pure=False).result()
    return client


def _check_device(device: str) -> None:
    devices_for(device)


def chunk_size(plan: Plan, device: Any, client: Any) -> int:
    """Cells in a chunk: few enough to share among the workers, and enough to fill the lanes."""
    most = min(CHUNK_ENTRIES // plan.size**2, int(CHUNK_BYTES / (1 + plan.branch_bytes())))
    least = min(LEAST_CHUNK, most // 8)
    if client is not None:
        workers, least = 4 * _threads(client), least // 8
        if device not in (None, "cpu"):  # an accelerator is fast only in large batches
            workers, most = _threads(client), most_lanes(device, plan.size) // 2
    elif (devices := devices_for(device)) and devices[0].platform != "cpu":
        workers, least = 1, 1
        most = len(devices) * most_lanes(devices[0].platform, plan.size) // 2
    else:
        workers = cores()
    rounds = -(-plan.grid.size // (max(1, most) * workers))
    return max(1, least, -(-plan.grid.size // (rounds * workers)))


def _threads(client: Any) -> int:
    return max(1, sum(client.nthreads().values()))


def _in_turn(
    chunks: Chunks, submit: Callable[[Array], Any], wait: Any, room: Callable[[], int]
) -> Results:
    """Keep some chunks under way, and give each result as it comes."""
    waiting, running = iter(chunks), dict[Any, int]()
    try:
        while True:
            for first, values in itertools.islice(waiting, max(0, room() - len(running))):
                running[submit(values)] = first
            if not running:
                return
            for future in wait(list(running), return_when=futures.FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
    finally:
        for future in running:
            future.cancel()


def on_threads(job: Job, chunks: Chunks) -> Results:
    """Compute on all cores. Compiled code and NumPy release Python's lock while they work."""
    count, stop = cores(), threading.Event()
    pool = futures.ThreadPoolExecutor(count, "sweep")
    try:
        yield from _in_turn(
            chunks,
            lambda values: pool.submit(job.solve, values, stop),
            futures.wait,
            lambda: AHEAD * count,
        )
    finally:
        stop.set()
        pool.shutdown(wait=False)  # Ctrl-C need not wait for a thread that is compiling


@functools.lru_cache(maxsize=4)
def _unpacked(packed: bytes) -> Job:
    """A worker keeps its job, and with it the compiled code."""
    return pickle.loads(packed)


_UNPACKING = threading.Lock()


def _solve(packed: bytes, values: Array) -> Findings:
    with _UNPACKING:
        job = _unpacked(packed)
    return job.solve(values)


def on_cluster(job: Job, chunks: Chunks, client: Any) -> Results:
    """Each task carries the whole job, so Dask can repeat it if its worker is lost."""
    import cloudpickle
    import distributed

    try:
        packed = cloudpickle.dumps(job)
    except (pickle.PicklingError, TypeError) as error:
        raise ModelError(f"The model's function cannot be sent to the workers: {error}.") from None
    submit = functools.partial(client.submit, _solve, packed, pure=False)
    try:
        yield from _in_turn(chunks, submit, distributed.wait, lambda: 2 * AHEAD * _threads(client))
    except (distributed.KilledWorker, futures.CancelledError, OSError) as error:
        raise ContinuationError(
            f"The cluster could not finish the sweep ({type(error).__name__}: {error}). With "
            "out=, the same call resumes it."
        ) from error
