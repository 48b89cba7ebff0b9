import os

# Two test processes share the cores, so more threads only get in each other's way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["MPLBACKEND"] = "Agg"

import pytest
from hypothesis import settings

import continuation as ct

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def allee_diagram():
    return ct.diagram(ct.model("allee"), {"d": (0.02, 0.45)}, cycles=False)


@pytest.fixture(scope="session")
def allee_branch():
    return ct.follow_equilibria(ct.model("allee"), {"d": (0.02, 0.45)})
