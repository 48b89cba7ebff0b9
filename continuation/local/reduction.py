"""The centre manifold at a site, with its meaning in words."""

from typing import Any

import numpy as np

from continuation.local.forms import CenterManifold
from continuation.local.sites import Site
from continuation.results.formulas import polynomial
from diagnostics import center, modes
from diagnostics.taylor import LocalField
from systems.arrays import Array
from systems.errors import ModelError
from systems.monomials import Monomials


def manifold_at(site: Site, order: Any, states: list[str], free: list[str]) -> CenterManifold:
    """See `center_manifold`. No `states` leaves their choice open."""
    local = site.local_field(free, states)
    site.check_smooth(local, 1)
    spectrum = modes.spectrum_of(local)
    if not spectrum.central.any():
        nearest = spectrum.values.real[np.abs(spectrum.values.real).argmin()]
        raise ModelError(
            f"The equilibrium at {site.where} is hyperbolic, so it has no centre manifold: the "
            f"real part nearest to 0 is {nearest:.3g}. Use normal_form, or pass a special point."
        )
    rows = _rows(site, local, spectrum, states)
    order = site.checked_order(order, local, len(rows))
    surface, flow, leading = center.reduce(local, spectrum, rows, order)
    if not np.isfinite(surface).all():
        raise ModelError(f"The coefficients overflow before the order {order}. Lower it.")
    if site.symbols is not None:
        surface, flow = _exact(site, local, rows, order)

    monomials, along = Monomials(len(rows), order), [site.names[k] for k in local.frame.kept[rows]]
    graph, reduced = (
        {
            name: polynomial(series, monomials, along)
            for name, series in zip(names, part, strict=True)
            if name in site.model.states and (name in along) == (part is flow)
        }
        for names, part in ((site.names, surface), (along, flow))
    )
    meaning = _meaning(site, spectrum, leading, along[0], order)
    return CenterManifold(site.at, order, tuple(along), graph, reduced, spectrum.values, *meaning)


def _rows(site: Site, local: LocalField, spectrum: modes.Spectrum, states: list[str]) -> list[int]:
    """The variables over which the manifold is a graph."""
    names = [site.names[place] for place in local.frame.kept]
    basis, free = center.tangent_space(local, spectrum), [*range(local.frame.moving, len(names))]
    rows = modes.best_rows(basis, free + [names.index(s) for s in states if s in names])
    chosen = [names[row] for row in rows if row not in free]
    if states and set(states) != set(chosen):
        raise ModelError(
            f"The centre manifold has the dimension {len(chosen)}, and is no graph over "
            f"{', '.join(states)}. Use along={chosen}."
        )
    return rows


def _exact(site: Site, local: LocalField, rows: list[int], order: int) -> list[Array]:
    exact, lift, plain = site.exact_field(local.frame, order)
    tangent = exact.tangent_space(rows)
    if tangent is None:
        raise ModelError(
            "The equilibrium has this centre space only at special values of the symbols. Give "
            "the condition in at, as in {'a': 'b + c*e'} or {'mu': 0}."
        )
    surface, flow = center.graph(exact, tangent, rows, order)
    restore = np.frompyfunc(lambda value: value.xreplace(plain), 1, 1)
    return [restore(exact.formulas(part)) for part in (exact.elements(lift) @ surface, flow)]


def _meaning(
    site: Site, spectrum: modes.Spectrum, leading: center.Leading | None, state: str, order: int
) -> tuple[str, int, str]:
    """The stability on the manifold, the side that attracts, and the verdict."""
    central, side = spectrum.values[spectrum.central], 0
    if leading is None:
        stability, whole = "undecided", ""
        simple = len(central) == 1 or (len(central) == 2 and central[0].imag)
        flow = (
            f"No term up to the order {order} decides the stability on the manifold."
            if simple
            else f"In these {len(central)} dimensions no single term decides the stability."
        )
    else:
        name = state if len(central) == 1 else "r"
        flow = f"The leading term of {name}' is {leading.coefficient:.6g}*{name}^{leading.degree}"
        flow += ", for the radius r" * (len(central) == 2)
        if leading.degree % 2:
            stability = "unstable" if leading.leaves(1) else "stable"
            flow += f": on the manifold, orbits {'leave' if leading.leaves(1) else 'approach'}."
            whole = "unstable" if leading.leaves(1) else "asymptotically stable"
        else:
            stability, side = "semi-stable", -1 if leading.leaves(1) else 1
            near, far = (f"{state} {sign} {site.at[state]:.6g}" for sign in "><"[::side])
            flow += f": on the manifold, orbits approach from {near} and leave toward {far}."
            edge = site.source.domain.get(state, (-np.inf, np.inf))[side < 0] == site.at[state]
            whole = "unstable" + ", but attracts within the domain" * edge
    if count := int((spectrum.values.real > 0).sum()):
        whole = f"unstable, with {count} growing direction{'s' * (count > 1)} off the manifold"
    if site.symbols:
        flow = "At the model's values: " + flow[0].lower() + flow[1:]
    return stability, side, flow + f" The equilibrium is {whole}." * bool(whole)
