import pytest

from continuation.sweeps import job, serial, walk
from systems.native.columns import Columnwise


@pytest.fixture
def loops(monkeypatch):
    """Forbids the serial code, and collects the kinds of loop that ran, with their slots."""
    seen, run = set(), walk._run

    def spy(family, loop, *arguments):
        seen.add((type(loop).__name__, getattr(loop, "slots", None)))
        return run(family, loop, *arguments)

    monkeypatch.setattr(walk, "_run", spy)
    monkeypatch.setattr(serial, "follow_serially", lambda *_: pytest.fail("A cell left its batch."))
    return seen


@pytest.fixture(params=["NumPy", "compiled"])
def formulas(request, monkeypatch):
    """Small sweeps work between the steps as large ones do, or as they usually do."""
    calls, call = [], Columnwise.__call__
    monkeypatch.setattr(Columnwise, "__call__", lambda *a: calls.append(1) or call(*a))
    if request.param == "compiled":
        monkeypatch.setattr(job, "LARGE", 1)
    yield
    assert bool(calls) == (request.param == "compiled")
