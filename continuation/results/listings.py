"""The part of a diagram's table that says what attracts where."""

from typing import Any

import numpy as np

from continuation.problems.points import Equilibrium, describe_state
from continuation.results.contents import Contents
from continuation.results.cycle import Cycle
from continuation.results.regimes import Regime
from continuation.results.table import Section


def attractor_text(point: Equilibrium | Cycle) -> str:
    if isinstance(point, Cycle):
        k = int(np.argmax(np.ptp(point.bounds, axis=0) > 1e-7 * np.abs(point.bounds).max(axis=0)))
        name, (lo, hi) = point.source.states[k], point.bounds[:, k]
        return f"cycle of period {point.period:.6g}, {name} from {lo:.6g} to {hi:.6g}"
    return describe_state(point.source, np.array([point.at[s] for s in point.source.states]))


def listing(lead: list[str], texts: list[str]) -> list[list[str]]:
    """A row for each text, of which only the first has the leading cells."""
    first, *rest = texts or ["none found"]
    return [[*lead, first], *([*[""] * len(lead), text] for text in rest)]


def regime_sections(diagram: Contents, regimes: list[Regime]) -> list[Section]:
    rows = []
    for regime in regimes:
        count = str(len(regime.attractors)) + "?" * (not regime.known)
        pairs = zip(regime.branches, regime.attractors, strict=True)
        texts = [f"branch {number}: {attractor_text(point)}" for number, point in pairs]
        if not regime.known:
            texts.append(f"{'other' if texts else 'the'} attractors are not known")
        rows += listing([f"{regime.lo + 0:.8g}", f"{regime.hi + 0:.8g}", count], texts)
    name = diagram.parameter
    header = [f"from {name}", f"to {name}", "stable", f"{contents_of(diagram)}, at the middle"]
    return [Section("Regimes", header, rows)]


def contents_of(diagram: Contents) -> str:
    return "equilibria" + " and cycles" * any(b.kind == "cycles" for b in diagram.branches)


def regime_values(regimes: list[Any]) -> dict[str, Any]:
    rows = [{**r._asdict(), "attractors": [point.at for point in r.attractors]} for r in regimes]
    for row, regime in zip(rows, regimes, strict=True):
        row |= {"known": regime.known} if isinstance(regime, Regime) else {}
    return {"regimes": rows}
