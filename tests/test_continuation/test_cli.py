import io
import json
import math
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import continuation as ct

SWEEP = Path(__file__).parents[1] / "data" / "sweep_format_2.nc"


def test_the_main_job_in_a_new_process(tmp_path):
    command = [
        sys.executable,
        "-m",
        "continuation",
        "diagram",
        "allee",
        "--vary",
        "d=0.02:0.45",
        "--out",
        "allee",
    ]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    rows = [line.split() for line in done.stdout.splitlines()]
    assert ["HB1", "supercritical", "Hopf", "0.205701857287"] in [row[:4] for row in rows]
    assert ["BP1", "transcritical", "0.35"] in [row[:3] for row in rows]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["allee.nc", "allee.png"]


def test_json_show_and_plot(run):
    code, out, _ = run("diagram allee --vary k=0.5:3 --set a=2 --out run.1 --json")
    table = json.loads(out)
    assert [point["at"]["k"] for point in table["special"]] == pytest.approx([0.75, 1.8])
    assert (code, json.loads(run("show run.1.nc --json")[1])) == (0, table)
    for name, mark in (("a.svg", b"<?xml"), ("a.pdf", b"%PDF"), ("a.PNG", b"\x89PNG")):
        assert run(f"plot run.1.nc --y x --y y --out {name}")[0] == 0
        assert Path(name).read_bytes().startswith(mark)


def test_models_equilibria_help_and_version(run):
    assert "allee" in [model["name"] for model in json.loads(run("models --json")[1])]
    assert "x' = sigma*(y - x)" in run("models lorenz")[1]
    found = json.loads(run("equilibria lorenz --set rho=7 --json")[1])["equilibria"]
    assert [point["at"]["x"] for point in found] == pytest.approx([-4, 0, 4])
    assert ct.__version__ in run("--version")[1]
    for command in ("", "diagram", "equilibria", "show", "plot", "models"):
        assert "Examples:" in run(f"{command} --help")[1]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("diagram alee --vary d=0:1", "Did you mean 'allee'"),
        ("diagram allee --vary d=1:0", "reversed"),
        ("diagram allee --vary d=0.1", "NAME=LO:HI"),
        ("diagram allee --vary d=0,1:1", "with a point"),
        ("diagram allee --vary d=0:1 --set m=nan", "'m' is NaN"),
        ("diagram allee --vary d=0:1 --set m=1 --set m=2", "'m' is given twice"),
        ("diagram allee --vary d=0:1 --y z", "'z'"),
        ("diagram allee --vary d=0:1 --out absent/allee", "no folder absent"),
        ("diagram absent.toml --vary d=0:1", "absent.toml"),
        ("show absent.nc", "absent.nc"),
        ("diagram allee --vary d=0:1 --out a.eps", "writes no .eps files"),
        ("sweep allee --vary d=0:1 --over m=1,2 --out a.JPG", "writes no .JPG files"),
        ("sweep allee --vary d=0:1 --over m=1,2 --out ..", "needs a file name"),
        ("portrait allee --out absent/p.png", "no folder absent"),
        ("portrait allee --out absent/", "needs a file name"),
        ("portrait allee --out p.eps", "must end in .png, .svg, .pdf."),
        ("portrait allee --x y --y y", "both y"),
        ("equilibria allee --csv absent/e.csv", "no folder absent"),
        ("show absent.nc --csv folder/e.csv", "no folder folder"),
        ("plot absent.nc --out folder/e.png", "no folder folder"),
    ],
)
def test_bad_input_gets_one_line_before_anything_is_computed(run, monkeypatch, line, message):
    for call in ("diagram", "sweep", "portrait", "find_equilibria"):
        monkeypatch.setattr(ct, call, None)
    code, out, error = run(line)
    assert (code, out, error.count("\n")) == (2, "", 1)
    assert message in error
    assert not list(Path().iterdir())


@pytest.mark.parametrize("name", ["systems", "diagnostics"])
def test_a_users_file_that_hides_a_package_is_named(tmp_path, name):
    (tmp_path / f"{name}.py").write_text("raise SystemExit(0)")
    done = subprocess.run(
        [sys.executable, "-c", "import continuation"], cwd=tmp_path, capture_output=True, text=True
    )
    assert f"{name}.py hides" in done.stderr


def test_what_was_replaced_is_said(run):
    shutil.copyfile(SWEEP, "a.nc")
    line = "diagram allee --vary d=0.3:0.45 --no-cycles --json --out a.csv"
    code, out, error = run(line)
    assert (code, json.loads(out)["model"]) == (0, "allee")
    assert error == "note: replaced a.nc, which held a sweep of allee.\n"
    assert run(line)[2].splitlines() == [
        "note: replaced a.nc, which held a diagram of allee.",
        "note: replaced a.csv.",
    ]
    for line in ("show a.nc --csv a.csv", "plot a.nc --out a.csv", "equilibria allee --csv a.csv"):
        assert run(line)[2] == "note: replaced a.csv.\n"
    assert "replaced" not in run("plot a.nc --y z --out a.png")[2]


@pytest.mark.parametrize(
    "line",
    [
        "sweep allee --vary d=0:1 --samples draws.csv --out draws.csv",
        "show a.nc --csv ./a.nc",
        "run study.toml --out .",
    ],
)
def test_an_input_is_never_written_over(run, line):
    shutil.copyfile(SWEEP, "a.nc")
    Path("draws.csv").write_text("m\n0.1\n")
    Path("study.toml").write_text(
        'model = "allee"\nsweep = [{ vary = { d = [0, 1] }, samples = "draws.csv" }]\n'
        'plot = [{ out = "draws.csv" }]'
    )
    before = {path: path.read_bytes() for path in Path().iterdir()}
    code, _, error = run(line)
    assert (code, "this run reads that file" in error) == (2, True)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_letter_that_the_output_lacks_is_escaped(run, monkeypatch):
    text = '[equations]\n"\u03b1" = "é - \u03b1"\n[parameters]\n"é" = 1'
    Path("greek.toml").write_text(text, "utf-8")
    pipe = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
    monkeypatch.setattr(sys, "stdout", pipe)
    assert run("models greek.toml")[0] == 0
    assert b"\\u03b1' = \xe9 - \\u03b1" in pipe.buffer.getvalue()


def test_max_period_ends_a_family_in_the_command_and_skips_it_in_a_study(run):
    code, _, _ = run("diagram allee --vary d=0.02:0.45 --max-period 40 --out a.csv")
    family = ct.load("a.nc").branches[-1]
    assert (code, [end.reason for end in family.ends]) == (0, ["hopf", "period"])
    assert family["period"].max() == pytest.approx(40, rel=1e-9)

    Path("study.toml").write_text(
        'model = "allee"\n[[diagram]]\nvary = { d = [0.2, 0.3] }\nmax_period = 20'
    )
    with pytest.warns(ct.ContinuationWarning) as caught:
        result = ct.run_study("study.toml")["diagram_1"]
    first = 2 * math.pi / result.point("HB1").info["omega"]
    assert f"from HB1: max_period is 20, but the first period is {first:g}" in str(
        caught[0].message
    )
    assert {branch.kind for branch in result.branches} == {"equilibria"}
    assert "must be positive" in run("diagram allee --vary d=0:1 --max-period 0")[2]


@pytest.mark.filterwarnings("always::systems.errors.ContinuationWarning")
def test_the_intervals_that_a_warning_advises_are_an_option(run):
    command = "diagram allee --vary d=0.2:0.3 --out a.csv --intervals"
    assert "Give more intervals" in run(f"{command} 6")[2]
    assert "Give more intervals" not in run(f"{command} 120")[2]
    assert set(ct.load("a.nc").branches[-1]["intervals"].values) == {120}
    Path("study.toml").write_text(
        'model = "allee"\n[[diagram]]\nvary = {d = [0, 1]}\nintervals = 2'
    )
    assert "diagram 1: intervals must be a whole number from 4" in run("run study.toml")[2]


def test_the_scale_that_a_portrait_advises_is_an_option(run):
    assert "Use scale" in run("portrait allee --poincare --window x=0:1")[2]
    assert "scale of y must be" in run("portrait allee --poincare --scale x=2 --scale y=0")[2]
    assert "scale of x must be" in run("portrait allee --poincare --scale 0")[2]
