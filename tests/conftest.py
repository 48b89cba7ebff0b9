import gc
import os
import sys

# Two test processes share the cores, so more threads only get in each other's way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["MPLBACKEND"] = "Agg"

import pytest
from hypothesis import settings

import continuation as ct
from continuation.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def allee_diagram():
    return ct.diagram(ct.model("allee"), {"d": (0.02, 0.45)}, cycles=False)


@pytest.fixture(scope="session")
def allee_branch():
    return ct.follow_equilibria(ct.model("allee"), {"d": (0.02, 0.45)})


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a line of the command: its exit status, its output and its errors."""
    monkeypatch.chdir(tmp_path)
    for name in ("freeze", "set_threshold"):
        monkeypatch.setattr(gc, name, lambda *arguments: None)

    def command(line):
        monkeypatch.setattr(sys, "argv", ["continuation", *line.split()])
        with pytest.raises(SystemExit) as exit:
            main()
        return exit.value.code, *capsys.readouterr()

    return command
