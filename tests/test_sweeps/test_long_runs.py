"""Sweeps that stream to a file, are interrupted, or run on a cluster that loses a worker."""

import shutil
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from helpers import allee_hopf

import continuation as ct
from continuation.sweeps import store, workers

ALLEE, D = ct.model("allee"), {"d": (0.02, 0.45)}
GRID = {"m": np.linspace(0.05, 0.5, 20), "k": np.linspace(0.85, 1.7, 15)}


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(workers, "chunk_size", lambda *arguments: 30)


def interrupt(path, monkeypatch, **options):
    write, written = store.Parts.write, []

    def failing(self, first, found):
        if len(written) == 3:
            raise KeyboardInterrupt
        written.append(write(self, first, found))

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(store.Parts, "write", failing)
        ct.sweep(ALLEE, D, GRID, out=path, **options)


def test_a_resumed_sweep_equals_an_unbroken_one(tmp_path, monkeypatch, capsys):
    path = tmp_path / "sweep.nc"
    interrupt(path, monkeypatch)
    damaged, *_ = parts = sorted((tmp_path / "sweep.nc.parts").iterdir())
    assert len(parts) == 3
    damaged.write_bytes(damaged.read_bytes()[:2000])
    resumed, unbroken = ct.sweep(ALLEE, D, GRID, out=path, progress=True), ct.sweep(ALLEE, D, GRID)
    assert "300/300" in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == [path]
    for result in (resumed, ct.load(path), ct.sweep(ALLEE, D, GRID, out=path)):
        xr.testing.assert_equal(result.data, unbroken.data)
    with xr.open_dataset(path) as plain:
        xr.testing.assert_equal(plain["special_parameter"], unbroken.data["special_parameter"])


def test_an_unfinished_sweep_of_format_2_opens_and_resumes(tmp_path):
    shutil.copytree(Path(__file__).parents[1] / "data/unfinished", tmp_path, dirs_exist_ok=True)
    path, m = tmp_path / "unfinished_format_2.nc", np.linspace(0.1, 0.35, 6)
    with pytest.warns(ct.ContinuationWarning, match="3 of 6 cells are done"):
        np.testing.assert_allclose(ct.load(path).location("HB1")[3:], allee_hopf(m[3:], 1.0))
    resumed = ct.sweep(ALLEE, D, {"m": m}, keep="special", out=path)
    np.testing.assert_allclose(resumed.location("HB1"), allee_hopf(m, 1.0))


def test_another_sweep_is_refused_and_the_file_is_left_whole(tmp_path, monkeypatch):
    interrupt(path := tmp_path / "sweep.nc", monkeypatch)
    before = path.read_bytes()
    for model, grid, noun in [
        (ct.model("rosenzweig_macarthur"), {"k": [1]}, "model"),
        (ALLEE, GRID | {"k": GRID["k"] + 1e-9}, "grid"),
        (ALLEE.with_parameters(a=1), GRID, "value of a parameter"),
    ]:
        with pytest.raises(ct.ModelError, match=f"different {noun}"):
            ct.sweep(model, D, grid, out=path)
    assert path.read_bytes() == before


def test_the_command_resumes_after_a_kill(tmp_path):
    command = [sys.executable, "-m", "continuation", "sweep", "allee", "--vary", "d=0.02:0.45"]
    command += ["--over", "m=0.05:0.5:300", "--over", "k=0.85:1.7:200", "--keep", "special"]
    command += ["--out", "big"]
    with subprocess.Popen(command, cwd=tmp_path) as process:
        while process.poll() is None and not list(tmp_path.glob("big.nc.parts/*0.nc")):
            time.sleep(0.01)
        process.kill()
    assert process.returncode == -signal.SIGKILL
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "60,000 cells" in done.stdout
    hopf = ct.load(tmp_path / "big.nc").location("HB1")
    np.testing.assert_allclose(hopf, allee_hopf(hopf.m.values[:, None], hopf.k.values), rtol=1e-11)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["big.nc", "big.png"]


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore:Port 8787")
def test_a_cluster_finishes_after_losing_a_worker(monkeypatch):
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    with (
        LocalCluster(**options, processes=True, dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        results, stopped = workers.on_cluster, threading.Event()

        def losing_one(*arguments):
            for result in results(*arguments):
                yield result
                if not stopped.is_set():
                    stopped.set()
                    cluster.sync(next(iter(cluster.workers.values())).close)

        monkeypatch.setattr(workers, "on_cluster", losing_one)
        result = ct.sweep(ALLEE, D, GRID, keep="special", client=client)
        assert len(client.nthreads()) == 1
    expected = allee_hopf(GRID["m"][:, None], GRID["k"])
    np.testing.assert_allclose(result.location("HB1"), expected, rtol=1e-11)
