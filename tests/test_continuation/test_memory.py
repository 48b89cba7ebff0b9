"""What cannot fit in memory is refused at once."""

import psutil
import pytest

import continuation as ct
from continuation import memory

LARGE = ct.System.from_equations({f"x{k}": "p*q" for k in range(2000)}, {"p": 0, "q": 1})
P = {"p": (0, 1)}


@pytest.mark.parametrize(
    "call",
    [
        lambda: ct.find_equilibria(LARGE),
        lambda: ct.follow_equilibria(LARGE, P),
        lambda: ct.diagram(LARGE, P),
        lambda: ct.diagram(LARGE, P | {"q": (0, 2)}),
        lambda: ct.sweep(LARGE, P, {"q": [1]}),
        lambda: ct.stability_map(LARGE, {"p": [0, 1], "q": [1]}),
        lambda: ct.simulate(LARGE, 1, start=[0] * 2000),
        lambda: ct.portrait(LARGE),
        lambda: ct.normal_form(LARGE, [0] * 2000),
    ],
)
def test_a_large_model_is_refused_before_its_first_jacobian(monkeypatch, call):
    monkeypatch.setattr(memory, "memory", lambda: 10**7)
    monkeypatch.setattr(LARGE.field, "linear", None)
    with pytest.raises(ct.ModelError, match=r"^A model of 2,000 states needs.*may take 10 MB"):
        call()


@pytest.mark.parametrize(
    ("membership", "limits"),
    [
        ("0::/job/step", {"job/step/memory.max": "max", "job/memory.max": 5000}),
        ("0::/seen/from/the/host", {"memory.max": 5000}),
        ("4:memory:/job\n1:cpu:/other", {"memory/job/memory.limit_in_bytes": 5000}),
    ],
)
def test_the_limit_of_a_control_group_counts(monkeypatch, tmp_path, membership, limits):
    for name, content in {"cgroup": membership, "other/memory.max": 1, **limits}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    monkeypatch.setattr(memory, "MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(memory, "GROUPS", tmp_path)
    assert memory.memory() == 5000


def test_a_system_with_neither_groups_nor_limits_has_its_physical_memory(monkeypatch, tmp_path):
    monkeypatch.setattr(memory, "MEMBERSHIP", tmp_path / "absent")
    monkeypatch.setattr(memory, "GROUPS", tmp_path / "absent")
    monkeypatch.delattr(psutil.Process, "rlimit", raising=False)
    assert memory.memory() == psutil.virtual_memory().total


@pytest.mark.skipif(not hasattr(psutil.Process, "rlimit"), reason="no limit on the address space")
def test_what_is_left_of_the_address_space_counts():
    process = psutil.Process()
    before = process.rlimit(psutil.RLIMIT_AS)
    process.rlimit(psutil.RLIMIT_AS, (process.memory_info().vms + 2**29, before[1]))
    try:
        left = memory.memory()
    finally:
        process.rlimit(psutil.RLIMIT_AS, before)
    assert 2**28 < left < 2**30


def test_memory_that_runs_out_later_is_an_error_of_ours(monkeypatch):
    def exhausted(*arguments):
        raise MemoryError("Unable to allocate 3 GiB")

    model = ct.model("budworm")
    monkeypatch.setattr(model.field, "linear", exhausted)
    with pytest.raises(ct.ContinuationError, match=r"memory ran out.*3 GiB") as caught:
        ct.find_equilibria(model)
    assert isinstance(caught.value, MemoryError)
