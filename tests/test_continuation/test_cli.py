import gc
import json
import subprocess
import sys
from pathlib import Path

import pytest

import continuation as ct
from continuation.cli import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name in ("freeze", "set_threshold"):
        monkeypatch.setattr(gc, name, lambda *arguments: None)

    def command(line):
        monkeypatch.setattr(sys, "argv", ["continuation", *line.split()])
        with pytest.raises(SystemExit) as exit:
            main()
        return exit.value.code, *capsys.readouterr()

    return command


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
    ],
)
def test_bad_input_gets_one_line_before_anything_is_computed(run, monkeypatch, line, message):
    monkeypatch.setattr(ct, "diagram", None)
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
