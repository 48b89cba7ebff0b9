import shutil
from pathlib import Path

import netCDF4
import pytest
import xarray as xr
from helpers import assert_points, follow

import continuation as ct
from continuation.results import netcdf

VERSION_1 = Path(__file__).parents[1] / "data" / "allee_format_1.nc"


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
