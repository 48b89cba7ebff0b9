"""The part of a diagram's table that says what attracts where."""

from collections import Counter
from typing import Any

import numpy as np

from continuation.problems.points import Equilibrium, describe_state
from continuation.results.attractors import FATES, Attractor
from continuation.results.contents import Contents
from continuation.results.cycle import Cycle
from continuation.results.profiles import Profile
from continuation.results.regimes import Regime, Region, period_name
from continuation.results.table import Section, counted


def attractor_text(point: Equilibrium | Cycle | Attractor) -> str:
    if isinstance(point, Profile):
        return point.description
    if isinstance(point, Equilibrium):
        return describe_state(point.source, np.array([point.at[s] for s in point.source.states]))
    k = int(np.argmax(np.ptp(point.bounds, axis=0) > 1e-7 * np.abs(point.bounds).max(axis=0)))
    name, (lo, hi) = point.source.states[k], point.bounds[:, k]
    if isinstance(point, Cycle):
        what = f"{'orbit' if point.source.discrete else 'cycle'} of period {point.period:.6g}"
        what = f"response of period {period_name(point)}" if point.source.forcing_period else what
        return f"{what}, {name} from {lo:.6g} to {hi:.6g}"
    return f"{point.description}, {name} from {lo:.3g} to {hi:.3g}"


def listing(lead: list[str], texts: list[str]) -> list[list[str]]:
    """A row for each text, of which only the first has the leading cells."""
    first, *rest = texts or ["none stable"]
    return [[*lead, first], *([*[""] * len(lead), text] for text in rest)]


def _orbits_text(regime: Regime | Region) -> str:
    """What the orbits did that found no attractor."""
    counts = Counter(trial.fate for trial in regime.trials if trial.fate in FATES)
    return ", ".join(f"{counted(n, 'orbit')} {FATES[fate]}" for fate, n in counts.most_common())


def _regime_texts(regime: Regime, name: str) -> list[str]:
    rows = zip(regime.branches, regime.attractors, regime.outside, strict=True)
    texts = [f"branch {k}: {attractor_text(point)}" + " (outside)" * out for k, point, out in rows]
    texts += [f"at {name} = {a.at[name]:.6g}: {attractor_text(a)}" for a in regime.irregular]
    orbits = _orbits_text(regime)
    if not regime.known:
        why = f": {orbits}" if orbits else ": no orbit was run" * (not regime.trials)
        return [*texts, f"{'other' if texts else 'the'} attractors are not known{why}"]
    if texts and (regime.irregular or not all(regime.outside)):
        return texts
    return [*texts, f"none found: {orbits}" if orbits else "none stable; no orbit was run"]


def region_texts(region: Region) -> list[str]:
    texts = [attractor_text(found) for found in (*region.attractors, *region.irregular)]
    orbits = _orbits_text(region)
    if not region.known:
        why = orbits or "no orbit was run"
        return [*texts, f"{'other' if texts else 'the'} attractors are not known: {why}"]
    return texts or [f"none found: {orbits}"] * bool(orbits)


def regime_sections(diagram: Contents, regimes: list[Regime]) -> list[Section]:
    rows, name = [], diagram.parameter
    for regime in regimes:
        count = str(regime.outside.count(False) + len(regime.irregular)) + "?" * (not regime.known)
        lead = [f"{regime.lo + 0:.8g}", f"{regime.hi + 0:.8g}", count]
        rows += listing(lead, _regime_texts(regime, name))
    what = "attractors" if any(regime.irregular for regime in regimes) else contents_of(diagram)
    header = [f"from {name}", f"to {name}", "stable", f"{what}, at the middle"]
    return [Section("Regimes", header, rows)]


def contents_of(diagram: Contents) -> str:
    has_cycles = any(branch.kind == "cycles" for branch in diagram.branches)
    if diagram.model.discrete:
        return "fixed points" + " and periodic orbits" * has_cycles
    return (
        "responses" if diagram.model.forcing_period else "equilibria" + " and cycles" * has_cycles
    )


def _values(attractor: Attractor) -> dict[str, Any]:
    keys = ["kind", "lyapunov", "minimum", "maximum", "at"]
    keys += ["period", "spikes"] * (attractor.kind == "periodic")
    return {key: getattr(attractor, key) for key in keys}


def regime_values(regimes: list[Any]) -> dict[str, Any]:
    rows = [{**r._asdict(), "attractors": [point.at for point in r.attractors]} for r in regimes]
    for row, regime in zip(rows, regimes, strict=True):
        if isinstance(regime, Regime) or regime.has_cycles:
            row |= {"known": regime.known, "irregular": list(map(_values, regime.irregular))}
    return {"regimes": rows}
