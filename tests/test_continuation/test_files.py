import pickle
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr
from helpers import assert_points, follow
from xarray.backends.locks import HDF5_LOCK

import continuation as ct
from continuation.results import netcdf
from continuation.sweeps import files

VERSION_1 = Path(__file__).parents[1] / "data" / "allee_format_1.nc"
STORED = sorted(VERSION_1.parent.glob("*.nc"))
SWEEP = VERSION_1.with_name("sweep_format_2.nc")


def test_plain_xarray_reads_what_data_holds(tmp_path, allee_branch, allee_diagram):
    for result, opener in ((allee_branch, xr.open_dataset), (allee_diagram, xr.open_datatree)):
        result.save(tmp_path / "result.nc")
        with opener(tmp_path / "result.nc") as stored:
            xr.testing.assert_identical(stored, result.data)
        loaded = ct.load(tmp_path / "result.nc")
        xr.testing.assert_identical(loaded.data, result.data)
        assert (type(loaded), loaded.table()) == (type(result), result.table())


def test_a_file_of_format_1_opens_and_starts_a_new_run():
    loaded = ct.load(VERSION_1)
    assert xr.load_datatree(VERSION_1).attrs["format_version"] == 1
    assert_points(loaded, [("HB", 0.205701857287347), ("BP", 0.35)])
    assert loaded.point("HB1").info["l1"] == pytest.approx(-2.04417926095289)
    assert [end.reason for end in loaded.branches[0].ends] == ["range", "domain"]
    assert loaded.branches[0].at(d=0.2)[0].at["x"] == pytest.approx(0.4, rel=1e-13)
    assert ct.switch_branch(loaded.point("BP1"), {"d": (0.3, 1)}).ends[1].at["x"] == 1


def test_users_names_win_and_a_branch_may_have_no_special_points(tmp_path):
    follow({"stable": "p - stable", "point": "2*p - point"}, 0, 0).save(tmp_path / "names.nc")
    loaded = ct.load(tmp_path / "names.nc")
    assert [loaded["stable"][0], loaded["point"][0]] == pytest.approx([-1, -2])
    assert loaded.special == []
    assert loaded.data["stable"].all()


def test_a_function_must_be_given_again_to_go_on(tmp_path):
    model = ct.System(lambda u, p: p["p"] * u - u**2, ["<b>x"], {"p": -1}, start=[0])
    ranges, path = {"p": (-1, 1)}, tmp_path / "function.nc"
    ct.diagram(model, ranges).save(path)
    assert "transcritical" in ct.load(path).table()
    assert "<b>x" not in ct.load(path)._repr_html_()
    with pytest.raises(ct.ModelError, match="model=model"):
        ct.switch_branch(ct.load(path).point("BP1"), ranges)
    assert ct.switch_branch(ct.load(path, model=model).point("BP1"), ranges).ends[1].at[
        "<b>x"
    ] == pytest.approx(1)
    with pytest.raises(ct.ModelError, match="the model has"):
        ct.load(path, model=ct.model("allee"))
    with pytest.raises(ct.ModelError, match="not computed with this model"):
        ct.load(path, model=ct.System(lambda u, p: 3 - u, ["<b>x"], {"p": -1}))


def test_bad_files_are_named(tmp_path):
    (tmp_path / "cut.nc").write_bytes(VERSION_1.read_bytes()[:20_000])
    (tmp_path / "text.nc").write_text("hello")
    xr.Dataset({"temperature": ("x", [1.0])}).to_netcdf(tmp_path / "foreign.nc")
    for name in ("newer", "partial"):
        shutil.copyfile(VERSION_1, tmp_path / f"{name}.nc")
    with netCDF4.Dataset(tmp_path / "newer.nc", "a") as file:
        file.format_version = 99
    with netCDF4.Dataset(tmp_path / "partial.nc", "a") as file:
        file.branches = 4
    causes = {
        "cut": "truncated",
        "text": "not a netCDF",
        "foreign": "not a result",
        "newer": "version 99",
        "partial": "branch_3",
        "absent": "No such file",
    }
    for name, cause in causes.items():
        with pytest.raises(ct.ModelError, match=f"{name}.nc.*{cause}"):
            ct.load(tmp_path / f"{name}.nc")


@pytest.mark.parametrize(
    ("fault", "raised"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(28, "No space"), ct.ModelError)],
)
def test_a_failed_save_leaves_the_earlier_file_whole(
    tmp_path, monkeypatch, allee_diagram, fault, raised
):
    path, write = tmp_path / "result.nc", netcdf.write_group
    shutil.copyfile(VERSION_1, path)

    def fail_midway(target, group):
        write(target, group)
        raise fault

    monkeypatch.setattr(netcdf, "write_group", fail_midway)
    with pytest.raises(raised):
        allee_diagram.save(path)
    assert path.read_bytes() == VERSION_1.read_bytes()
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
def test_what_xarray_writes_of_the_data_loads(tmp_path, path):
    result = ct.load(path)
    result.data.to_netcdf(tmp_path / "plain.nc")
    loaded = ct.load(tmp_path / "plain.nc")
    xr.testing.assert_identical(loaded.data, result.data)
    assert loaded.table() == result.table()


def test_a_sweep_loads_from_netcdf_3_and_with_no_special_points(tmp_path):
    empty = ct.sweep(ct.model("allee"), {"d": (0.25, 0.3)}, {"m": [0.1, 0.2]})
    for result, kind in ((ct.load(SWEEP), "NETCDF3_64BIT"), (empty, "NETCDF4")):
        result.data.to_netcdf(tmp_path / "plain.nc", format=kind)
        assert ct.load(tmp_path / "plain.nc").table() == result.table()


def test_a_selection_from_the_data_is_not_taken_for_the_whole(tmp_path, allee_branch):
    sweep = ct.sweep(ct.model("allee"), {"d": (0.02, 0.45)}, {"m": [0.1, 0.2], "k": [1, 1.5]})
    for data in (
        sweep.data.isel(m=[0]),
        sweep.data.isel(m=0),
        sweep.data.isel(k=[1, 0]),
        sweep.data.isel(label=[1]),
        sweep.data.transpose("k", ...),
        sweep.data.drop_vars("end_reason"),
        sweep.location("HB1"),
        allee_branch.data.isel(point=slice(None, None, -1)),
    ):
        data.to_netcdf(tmp_path / "part.nc")
        with pytest.raises(ct.ModelError, match=r"part.nc.*opens with xarray.open_dataset"):
            ct.load(tmp_path / "part.nc")


def test_threads_save_and_load_at_once(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "HELD_BYTES", 0)  # so that a sweep's points stay in its file
    results = [ct.load(VERSION_1), ct.load(SWEEP)]
    states = [result.data["special_state"].values for result in results]

    def work(number):
        results[number % 2].save(tmp_path / f"{number}.nc")
        with ct.load(tmp_path / f"{number}.nc").data as data:
            np.testing.assert_array_equal(data["special_state"], states[number % 2])

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(12)))


def test_xarray_waits_while_a_file_is_open_and_lazy_data_can_be_sent_away(monkeypatch):
    with netcdf.reading(VERSION_1):
        with netcdf.reading(SWEEP):
            pass
        assert HDF5_LOCK.locked()
    assert not HDF5_LOCK.locked()
    whole = ct.load(SWEEP).data["state"]
    monkeypatch.setattr(files, "HELD_BYTES", 0)
    with ct.load(SWEEP).data as lazy, pickle.loads(pickle.dumps(lazy)) as copy:
        xr.testing.assert_equal(copy["state"], whole)
