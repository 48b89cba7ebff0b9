"""Ctrl-C, as a real signal at a chosen place in the work, and the line of progress."""

import io
import json
import signal
import sys
import threading
import types
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import continuation as ct
from continuation import interrupts, progress
from continuation.calls import simulation
from continuation.diagrams.equilibria import EquilibriumExplorer
from continuation.diagrams.planes import PlaneExplorer
from continuation.diagrams.survey import Surveyor
from continuation.problems.cycles.families import FamilyLeg
from continuation.results import building
from continuation.sweeps import store, workers

RATES = {"x": "x*(p - x^2 - y^2) - y", "y": "y*(p - x^2 - y^2) + x"}
HOPF, P = ct.System.from_equations(RATES, {"p": -1}, start=[0, 0]), {"p": (-1, 1)}
CUSP = ct.System.from_equations({"x": "a + b*x - x^3"}, {"a": 0, "b": 3}, start=[2])
DIAGRAM = "diagram allee --vary d=0.02:0.45 --no-cycles"


@pytest.fixture(autouse=True)
def no_clock(monkeypatch):
    """No outcome may depend on the machine's load."""
    monkeypatch.setattr(building, "GRACE", 1e6)
    monkeypatch.setattr(interrupts, "SAME_PRESS", -1.0)
    monkeypatch.delenv(progress.SWITCH, raising=False)
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, earlier) is signal.default_int_handler


@pytest.fixture
def before(monkeypatch):
    """Do something, by default Ctrl-C, before one call of a function."""

    def patch(owner, name, call=1, action=lambda: signal.raise_signal(signal.SIGINT)):
        function, calls = getattr(owner, name), []

        def patched(*args, **kwargs):
            calls.append(None)
            if len(calls) == call:
                action()
            return function(*args, **kwargs)

        monkeypatch.setattr(owner, name, patched)

    return patch


def partial_of(call, *args, **options):
    with pytest.raises(KeyboardInterrupt) as caught:
        call(*args, **options)
    assert caught.type is KeyboardInterrupt
    return caught.value.partial


def names(folder):
    return sorted(path.name for path in Path(folder).iterdir())


def test_the_family_in_hand_is_kept_and_marked_everywhere(before, tmp_path):
    before(FamilyLeg, "accept")
    partial_of(ct.diagram, HOPF, P).save(tmp_path / "part.nc")
    part = ct.load(tmp_path / "part.nc")
    equilibria, family = part.branches
    assert (part.incomplete, equilibria.incomplete, family.incomplete) == (True, False, True)
    assert [end.reason for end in family.ends] == ["hopf", "interrupted"]
    assert 0 < family["p"].max() < 1
    assert family["maximum"][:, 0].values ** 2 == pytest.approx(family["p"].values, abs=1e-6)
    assert not any(regime.known for regime in part.regimes())
    assert part.table().startswith("INCOMPLETE")
    assert part.table().values["incomplete"]
    assert part.data.attrs["incomplete"] == 1
    assert part.to_dataframe()["incomplete"].all()
    assert "INCOMPLETE" in part.plot(Figure().subplots(), legend=False).get_title()
    part.to_html(tmp_path / "part.html")
    assert "<h1>INCOMPLETE" in (tmp_path / "part.html").read_text("utf-8")
    whole = ct.follow_cycles(part.point("HB1"), P)
    assert (whole.incomplete, whole["p"].max()) == (False, 1)


def test_orbits_so_far_are_kept_and_make_no_regime_known(before):
    before(Surveyor, "_visit", 3)
    part = partial_of(ct.diagram, HOPF, P)
    assert len({trial.value for trial in part.trials}) == 2
    assert [branch.incomplete for branch in part.branches] == [False, False]
    assert [regime.known for regime in part.regimes()] == [False, False]


def test_a_branch_that_is_stopped_before_its_first_step_leaves_nothing(before):
    before(building, "follow")
    assert partial_of(ct.follow_equilibria, HOPF, P) is None


def test_a_plane_keeps_its_curves_and_claims_no_regions(before, tmp_path):
    before(PlaneExplorer, "cut")
    partial_of(ct.diagram, CUSP, {"a": (-3, 3), "b": (-1, 4)}).save(tmp_path / "plane.nc")
    part = ct.load(tmp_path / "plane.nc")
    assert (part.incomplete, part.regimes(), part.special[0].kind) == (True, [], "CP")
    assert "The regions are not known" in part.table()
    assert "INCOMPLETE" in part.plot(Figure().subplots()).get_title()


def test_a_simulation_keeps_its_orbit(before):
    before(simulation, "_cut", 2)
    part = partial_of(ct.simulate, HOPF, 5, start=[1e-6, 0])
    assert part.attrs["reason"] == "interrupted"
    assert 0 < part["time"][-1] == part.attrs["end_time"] < 5


def test_an_import_is_not_cut_in_half(tmp_path, monkeypatch):
    (tmp_path / "pressed.py").write_text("import signal\nsignal.raise_signal(2)\nwhole = True")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(KeyboardInterrupt), interrupts.handled():
        __import__("pressed")
    assert sys.modules.pop("pressed").whole


def test_a_handler_of_the_user_stays(before):
    presses = []
    signal.signal(signal.SIGINT, lambda *arguments: presses.append(None))
    before(building, "follow")
    assert not ct.follow_equilibria(HOPF, P).incomplete
    signal.signal(signal.SIGINT, signal.default_int_handler)
    assert len(presses) == 1


def test_a_file_of_format_4_opens():
    part = ct.load(Path(__file__).parents[1] / "data" / "incomplete_format_4.nc")
    assert part.incomplete
    assert [point.at["a"] for point in part.special] == pytest.approx([-2, 2])


def test_the_command_writes_what_it_has_and_spares_a_complete_file(run, before):
    before(EquilibriumExplorer, "add_point")
    status, out, err = run(f"{DIAGRAM} --out a.csv")
    assert (status, out, names(".")) == (130, "", [])
    assert "Nothing was found yet" in err

    before(EquilibriumExplorer, "search")
    status, out, _ = run(f"{DIAGRAM} --out a.csv --json")
    assert (status, json.loads(out)["incomplete"], names(".")) == (130, True, ["a.csv", "a.nc"])
    assert run("show a.nc")[1].startswith("INCOMPLETE")

    status, _, err = run(f"{DIAGRAM} --out a.csv")
    assert (status, "held an incomplete diagram" in err) == (0, True)
    before(EquilibriumExplorer, "search")
    status, out, err = run(f"{DIAGRAM} --out a.csv")
    assert "Wrote a.incomplete.nc and a.incomplete.csv" in out
    assert "kept a.nc, a.csv" in err
    assert not ct.load("a.nc").incomplete


def test_only_a_second_press_stops_the_writing(run, before):
    before(Figure, "savefig")
    status, _, err = run(f"{DIAGRAM} --out a")
    assert (status, names("."), "is complete" in err) == (130, ["a.nc", "a.png"], True)
    before(EquilibriumExplorer, "search")
    before(Figure, "savefig")
    assert run(f"{DIAGRAM} --out b")[0] == 130
    assert names(".") == ["a.nc", "a.png", "b.nc"]


def test_a_study_keeps_its_steps_and_records_the_interruption(run, before):
    step = '[[diagram]]\nname = "{}"\nvary = {{d = [0.3, 0.4]}}\ncycles = false\n'
    Path("s.toml").write_text('model = "allee"\n' + "".join(map(step.format, "abc")))
    before(EquilibriumExplorer, "explore", 2)
    status, out, _ = run("run s.toml --json")
    assert [values["incomplete"] for values in json.loads(out).values()] == [False, True, True]
    assert (status, names("s_results")) == (130, ["a.nc", "b.nc", "record.json"])
    assert json.loads(Path("s_results/record.json").read_text())["recorded"]["incomplete"]
    before(EquilibriumExplorer, "explore")
    assert partial_of(ct.run_study, "s.toml")["a"].incomplete
    assert not ct.load("s_results/a.nc").incomplete
    assert {"a.incomplete.nc", "record.incomplete.json"} < {*names("s_results")}


def test_a_sweep_shows_its_finished_cells_and_resumes(run, before, monkeypatch):
    monkeypatch.setattr(workers, "chunk_size", lambda *arguments: 2)
    line = "sweep allee --vary d=0.3:0.4 --over b=0.65:0.75:6 --out s.csv --json"
    before(workers, "on_threads")
    assert (run(line)[0], names(".")) == (130, [])
    before(store.Parts, "write")
    status, out, err = run(line)
    values = json.loads(out)
    assert (status, values["incomplete"], values["ends"][0]["pending"]) == (130, True, 4)
    assert "resumes" in err
    assert "incomplete" in Path("s.csv").read_text()
    with pytest.warns(ct.ContinuationWarning, match="2 of 6"):
        ct.load("s.nc").save("copy.nc")
    assert ct.load("copy.nc").table().startswith("INCOMPLETE")
    assert run(line)[0] == 0
    whole = ct.load("s.nc")
    assert not whole.incomplete
    assert whole.location("BP1").values == pytest.approx(np.linspace(0.65, 0.75, 6) / 2)


class Terminal(io.StringIO):
    def isatty(self):
        return True

    def lines(self):
        """As they stand on the screen."""
        lines = []
        for written in self.getvalue().replace("\b", "").split("\n"):
            lines.append("")
            for part in written.split("\r"):
                lines[-1] = part + lines[-1][len(part) :]
        return [line.rstrip() for line in lines]


def draw():
    progress._display.draw()


def test_the_line_tells_the_branch_and_the_findings_and_changes_nothing(before, monkeypatch):
    plain = ct.diagram(HOPF, P)
    monkeypatch.setattr(sys, "stderr", screen := Terminal())
    before(FamilyLeg, "accept", 2, draw)
    xr.testing.assert_identical(ct.diagram(HOPF, P).data, plain.data)
    assert "branch 1, cycles at p = 0." in screen.getvalue()
    assert "found 1 branch, 1 HB" in screen.getvalue()
    assert (screen.lines(), sys.stderr) == ([""], screen)


def test_the_line_makes_way_for_output_and_keeps_names_as_text(monkeypatch):
    monkeypatch.setattr(sys, "stderr", screen := Terminal())
    monkeypatch.setattr(sys, "stdout", screen)
    with progress.shown():
        progress.note(doing="\x1b[2J" + "\u4e00" * 99)
        draw()
        assert screen.lines() == ["\\x1b[2J" + "\u4e00" * 33 + "..."]
        progress.note(doing="a branch with a long name")
        print("half", end="")
        draw()
        print(" a line")
        draw()
        sys.stderr.write(warnings.formatwarning("odd", UserWarning, "f", 1))
        draw()
    assert screen.lines() == ["half a line", "f:1: UserWarning: odd", ""]


def test_the_line_moves_while_the_work_gives_no_sign(monkeypatch):
    drawn, screen = threading.Event(), Terminal()
    screen.flush = drawn.set
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(progress, "DELAY", 0)
    with progress.shown():
        assert drawn.wait(60)


@pytest.mark.parametrize(("stream", "switch"), [(io.StringIO, "1"), (Terminal, "0")])
def test_a_pipe_and_the_switch_leave_no_line(stream, switch, monkeypatch):
    monkeypatch.setattr(sys, "stderr", stream())
    monkeypatch.setenv(progress.SWITCH, switch)
    with progress.shown():
        assert progress._display is None


def test_a_notebook_gets_one_output_that_ends_empty(monkeypatch):
    sent, names = [], types.SimpleNamespace
    publisher = names(publish=lambda data, transient, update: sent.append((data, update)))
    shell = names(get_ipython=lambda: names(display_pub=publisher))
    monkeypatch.setitem(sys.modules, "IPython", shell)
    monkeypatch.setitem(sys.modules, "ipykernel.iostream", names(OutStream=io.StringIO))
    monkeypatch.setattr(sys, "stderr", io.StringIO())
    monkeypatch.setattr(progress, "DELAY", 1e6)
    with progress.shown():
        progress.note(doing="<b>")
        draw()
    assert [(list(data), update) for data, update in sent] == [(["text/plain"], False), ([], True)]
