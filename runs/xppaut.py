"""Compare the `.ode` reader with XPPAUT, on its own examples or on the files that are named.

python -m runs.xppaut [FILE.ode ...]

Each file is either refused, and the reason is printed, or integrated by both over a short run.
Both take the same Runge-Kutta steps, so that only the equations can differ, even across a jump.
A forced model runs over more than two of its periods. A map is compared step by step, each from
XPPAUT's own point, since chaos would magnify the rounding along an orbit.
With no file named, small models then test rare forms, and random formulas test the precedence of
the operators.
"""

import random
import re
import shutil
import subprocess
import sys
import tempfile
import warnings
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

import numpy as np

import continuation as ct

EXAMPLES = Path("/usr/share/doc/xppaut")  # where Debian's package puts them
STEPS, FORCED_STEPS = 200, 250
SIZES = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6)  # of a step, in periods if forced; the first stable one
TOLERANCE = 1e-5  # of each state's largest size; XPPAUT prints single precision
FORMULAS, IN_A_FILE = 2000, 100
OPERATORS = ("+", "-", "*", "/", "^", "**", "<", ">", "<=", ">=", "==", "&", "|")
OVERRIDDEN = re.compile(
    r"(?i)\b(?:meth\w*|total|dt|njmp|nout\w*|t0|trans\w*|bound\w*|maxstor\w*|poi\w+|range\w*|output)"
    r"\s*=\s*[^\s,]+,?"
)
REASONS = {
    "Volterra": "integral equation",
    "algebraic": "algebraic equation",
    "a delay": "delay",
    "an event": "event",
    "the time": "explicit time",
    "noise|Markov|random": "noise",
    "compiled library": "compiled library",
}
# XPPAUT 6.11 keeps pointers in 32-bit integers for these sums, so on 64 bits they are wrong. Its
# example amari2.ode is amari.ode written with one, and is compared with XPPAUT's run of that.
TWINS = {"amari2.ode": "amari.ode"}

# Forms that the examples lack. The state t0 is a clock, which runs through a table or a formula.
CLOCK = "t0'=4\ninit t0=-1.51\n"
RARE = {
    "steps.tab": "i3\n0\n2\n1\n5\n2\n",
    "spline.tab": "s5\n0\n4\n1\n5\n2\n7\n3\n",
    "tables.ode": CLOCK + "table f steps.tab\ntable g spline.tab\nx'=f(t0)\ny'=g(t0)",
    "mod.ode": CLOCK + "par b=-0.7\nx'=mod(t0,b)\ny'=mod(t0,-b)\nz'=mod(-t0,-1.3)",
    "falling.ode": "x[3..1]'=[j]-shift(x3,1)\n%[2..1]\ny[j]'=x[j]\n%",
    "starts.ode": "par a=2\nx[1..2]'=-x[j]\nx[1..2](0)=a*[j]\ninit x1=7",
    "dots.ode": "par g.k=2\nf.x(u.v)=g.k*u.v\nv.1'=1-f.x(v.1)\ninit v.1=3",
    "backslash.ode": "x'=1-\\ and so on\nx\n# \\alpha\ny'=1\nz'=x",
    "next.ode": "par r=3.9\nx(t+1)=r*x*(1-x)\ny'=x-y/2\ninit x=0.3\n@ meth=euler,nout=3",
    "suffix.dif": "x'=1-1.4*x^2+y\ny'=0.3*x",
    "circle.ode": "x'=x+0.38-0.1*sin(2*pi*x)\ny'=mod(y-x,1)\n@ meth=d,fold=x,tor_per=1",
    "square.ode": "par T0=3\n!w=2*pi/T0\ns(t)=heav(sin(w*t+0.1))\nx'=s(t)-x*cos(1.5*w*t)^2",
    "pulses.ode": "par gap=2.1\nx'=exp(-3*mod(t+0.1,gap))-x\nx[1..2]'=-x[j]\nx[1..2](0)=pi/[j]",
}
PERIODS = {"pulses.ode": "gap"}  # those that the reader must be told


def _joined(lines: re.Match[str]) -> str:
    """Only the lines that are edited below are joined here. The rest is left to XPPAUT."""
    return re.sub(r"\\\s*\n", "", lines[0])


def _method(option: re.Match[str]) -> str:
    return option[0] if option[0].lower().startswith("meth") else ""


def run_xppaut(path: Path, size: float, steps: int = STEPS, is_map: bool = False) -> np.ndarray:
    """XPPAUT's rows of time, states and auxiliary quantities. There are none if it fails.

    A map keeps the file's method, so that XPPAUT decides for itself whether it is one.
    """
    text = re.sub(r"(?m)^(\s*(?:@|only\s|set\s)(?:.*\\\s*\n)+)", _joined, path.read_text("latin-1"))
    lines = [
        OVERRIDDEN.sub(_method if is_map else "", line) if line.lstrip().startswith("@") else line
        for line in text.splitlines()
        if not re.match(r"(?i)\s*(?:only|set)\s", line)
    ]
    settings = f"@ total={size * steps},dt={size},bound=1e30" + ",meth=rungekutta" * (not is_map)
    with tempfile.TemporaryDirectory() as folder:
        for table in path.parent.glob("*.tab"):
            shutil.copy(table, folder)
        Path(folder, name := f"model{path.suffix}").write_text(
            "\n".join([settings, *lines, ""]), "latin-1"
        )
        command = ["xppaut", name, "-silent"]
        subprocess.run(
            command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, timeout=300
        )
        output = Path(folder, "output.dat")
        has_rows = output.exists() and output.stat().st_size
        return np.loadtxt(output, ndmin=2) if has_rows else np.empty((0, 0))


def run_ours(model: ct.System, size: float, steps: int) -> tuple[np.ndarray, float]:
    """The states at each step, and the largest change of the rates within one, by their size."""
    orbit, roughness = [np.array(list(model.start.values()))], []
    for t in size * np.arange(steps):
        k1 = model(u := orbit[-1], t)
        k2 = model(u + size / 2 * k1, t + size / 2)
        k3 = model(u + size / 2 * k2, t + size / 2)
        k4 = model(u + size * k3, t + size)
        orbit.append(u + size / 6 * (k1 + 2 * k2 + 2 * k3 + k4))
        roughness.append(np.abs(k3 - k2).max() / (np.abs(k2 - k1).max() or np.inf))
    return np.array(orbit), float(np.median(roughness))


def difference(model: ct.System, ours: np.ndarray, theirs: np.ndarray) -> float:
    """The largest relative difference between two orbits."""
    sizes = np.abs(theirs).max(axis=0)
    gaps = model.shortest(ours - theirs)
    return float((np.abs(gaps) / np.maximum(sizes, 1e-6 * sizes.max() or 1)).max())


def verdict(path: Path) -> tuple[str, str]:
    """The outcome for one file, and the evidence. An outcome in capitals is a fault."""
    try:
        with warnings.catch_warnings(action="ignore", category=ct.ContinuationWarning):
            model = ct.System.read(path, forcing_period=PERIODS.get(path.name))
    except ct.ModelError as error:
        message = str(error).removeprefix(str(path)).lstrip(",: ")
        if reason := next((v for k, v in REASONS.items() if re.search(k, message)), None):
            return f"refused: {reason}", message
        runs = len(run_xppaut(path, SIZES[-1]))
        return "REFUSED FOR NO KNOWN REASON" if runs else "refused: XPPAUT fails too", message
    return map_verdict(path, model) if model.discrete else flow_verdict(path, model)


def map_verdict(path: Path, model: ct.System) -> tuple[str, str]:
    rows = run_xppaut(path, 1, is_map=True)[: STEPS + 1, 1 : 1 + len(model.states)]
    if len(rows) <= STEPS:
        return "READ, WITH NO ORBIT TO COMPARE", ""
    gap = difference(model, np.array([list(model.start.values()), *map(model, rows[:-1])]), rows)
    return "agrees: a map" if gap < TOLERANCE else "DIFFERS", f"by {gap:.0e} in {STEPS} steps"


def flow_verdict(path: Path, model: ct.System) -> tuple[str, str]:
    unit, steps = (model.period_at(), FORCED_STEPS) if model.forcing_period else (1.0, STEPS)
    for size in (float(f"{unit * each:.3g}") for each in SIZES):
        with np.errstate(all="ignore"):
            ours, roughness = run_ours(model, size, steps)
        if np.isfinite(ours).all() and roughness < 1:
            break
    rows = run_xppaut(path.with_name(TWINS.get(path.name, path.name)), size, steps)
    if len(rows) <= steps:
        return "READ, WITH NO ORBIT TO COMPARE", ""
    gap = difference(model, ours, rows[: steps + 1, 1 : 1 + len(model.states)])
    outcome = "agrees: forced" if model.forcing_period else "agrees"
    return outcome if gap < TOLERANCE else "DIFFERS", f"by {gap:.0e} up to t = {size * steps:g}"


def formula(rng: random.Random, depth: int = 1) -> str:
    """Operands and operators in a row, with few brackets."""

    def operand() -> str:
        return (
            f"({formula(rng, depth - 1)})" if depth and rng.random() < 0.15 else rng.choice("abcd")
        )

    rest = (rng.choice(OPERATORS) + operand() for _ in range(rng.randint(1, 4)))
    return rng.choice(["", "", "-"]) + operand() + "".join(rest)


def formula_verdicts(folder: Path) -> Counter[str]:
    """Formulas with no finite value are passed over: XPPAUT divides by 2e-15 in place of 0."""
    rng, path, counts = random.Random(0), folder / "formulas.ode", Counter[str]()
    for _ in range(FORMULAS // IN_A_FILE):
        texts = {f"q{k}": formula(rng) for k in range(IN_A_FILE)}
        lines = "".join(f"aux {name}={text}\n" for name, text in texts.items())
        path.write_text(f"par a=2,b=3,c=0.7,d=1.3\nx'=0\n{lines}done\n")
        model, row = ct.System.read(path), run_xppaut(path, 1, steps=1)[0, 2:]
        for (name, text), theirs in zip(texts.items(), row, strict=True):
            ours = float(model.observe(name, [0.0]))
            if not abs(ours) < 1e30:
                counts["no finite value"] += 1
            elif np.isclose(ours, theirs, rtol=TOLERANCE, atol=1e-12):
                counts["agrees"] += 1
            else:
                counts["DIFFERS"] += 1
                print(f"{text} is {ours:g} here, and {theirs:g} in XPPAUT")
    return counts


def file_verdicts(paths: Iterable[Path]) -> Counter[str]:
    counts = Counter[str]()
    for path in paths:
        outcome, evidence = verdict(path)
        counts[outcome] += 1
        print(f"{path.parent.name}/{path.name}: {outcome}  {evidence}", flush=True)
    return counts


def main(names: list[str]) -> None:
    if not shutil.which("xppaut"):
        raise SystemExit("The comparison needs XPPAUT: apt-get install xppaut")
    paths = map(Path, names) if names else sorted(EXAMPLES.rglob("*.ode"))
    tallies = {"files": file_verdicts(paths)}
    if not names:
        with tempfile.TemporaryDirectory() as folder:
            for name, text in RARE.items():
                Path(folder, name).write_text(text + "\ndone\n" * (not name.endswith(".tab")))
            tallies["rare forms"] = file_verdicts(
                sorted(Path(folder, name) for name in RARE if not name.endswith(".tab"))
            )
            tallies["formulas"] = formula_verdicts(Path(folder))
    for what, counts in tallies.items():
        print(f"\n{counts.total()} {what}")
        print("\n".join(f"{count:6}  {outcome}" for outcome, count in counts.most_common()))
    if any(outcome.isupper() for counts in tallies.values() for outcome in counts):
        raise SystemExit(1)


if __name__ == "__main__":
    main(sys.argv[1:])
