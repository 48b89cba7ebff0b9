"""The normal form at a site."""

from typing import Any

import numpy as np
import sympy as sp

from continuation.local.forms import NormalForm, Series, terms_where
from continuation.local.sites import Site
from continuation.results.formulas import coordinates
from diagnostics import dulac, modes
from diagnostics.taylor import LocalField, SeriesSource
from systems.arrays import Array
from systems.errors import ModelError, warn
from systems.monomials import Monomials


def normal_form_at(site: Site, order: Any) -> NormalForm:
    """See `normal_form`."""
    local = site.local_field()
    size = len(local.frame.kept)
    monomials = Monomials(size, site.checked_order(order, local, size))
    spectrum = modes.spectrum_of(local)
    work = _numeric if site.symbols is None else _exact
    eigenvalues, values, kept, (states, real, diagonal, removed) = work(
        site, local, spectrum, monomials
    )

    errors = spectrum.errors[np.abs(values[:, None] - spectrum.values).argmin(axis=1)]
    nearly_resonant = dulac.small(monomials.exponents, values) & ~kept & (removed != 0)
    form = NormalForm(
        site.at,
        monomials.order,
        tuple(coordinates(size, site.symbols or ())),
        eigenvalues,
        [term._replace(divisor=0j) for term in terms_where(kept, monomials.exponents, values)],
        terms_where(nearly_resonant, monomials.exponents, values),
        site.model.states,
        {name: site.at[name] for name in site.symbols or ()},
        modes.Spectrum(values, errors),
        Series(monomials, states[: local.frame.states], real, diagonal),
    )
    if form.small_divisors:
        worst = min(form.small_divisors, key=lambda term: abs(term.divisor))
        warn(
            f"The normal form has a small divisor: the term {form.describe(worst)} was divided by "
            f"{abs(worst.divisor):.3g}. The form holds only very near to the equilibrium."
        )
    return form


def _arrays(
    local: SeriesSource,
    linear: modes.Jordan,
    lift: Array,
    monomials: Monomials,
    kept: Array,
    turns: Array,
    i: Any,
) -> list[Array]:
    """The changes of the states, the real form, the diagonal form, and the terms removed."""
    change, form = dulac.normalise(local.rates, linear, monomials, kept)
    pairs = np.flatnonzero(turns > 0).tolist()
    states = lift @ dulac.in_real_variables(change, monomials, pairs, i)
    return [states, dulac.real_form(form, monomials, pairs, i), form, linear.inverse @ change]


def _numeric(site: Site, local: LocalField, spectrum: modes.Spectrum, monomials: Monomials) -> Any:
    linear = modes.jordan(local, spectrum.values)
    values = linear.matrix.diagonal().astype(complex)
    errors = spectrum.errors[np.abs(values[:, None] - spectrum.values).argmin(axis=1)]
    kept = dulac.resonant(monomials.exponents, values, errors)
    states, real, *rest = local.cleaned(
        lambda twin: _arrays(twin, linear, local.frame.lift, monomials, kept, values.imag, 1j)
    )
    if not np.isfinite(states).all():
        raise ModelError(f"The coefficients overflow before the order {monomials.order}. Lower it.")
    states[:, 0] = site.point
    return values, values, kept, [states.real, real.real, *rest]


def _exact(site: Site, local: LocalField, spectrum: modes.Spectrum, monomials: Monomials) -> Any:
    exact, lift, plain = site.exact_field(local.frame, monomials.order)
    linear, factors = exact.jordan(lift)
    eigenvalues = exact.formulas(linear.matrix.diagonal())
    values = np.array([exact.number(value) for value in eigenvalues])
    kept = ~dulac.divisors(monomials.exponents, linear.matrix.diagonal()).astype(bool)
    i = exact.elements([sp.I])[0] if values.imag.any() else None
    *arrays, removed = _arrays(exact, linear, exact.elements(lift), monomials, kept, values.imag, i)
    # Unit eigenvectors bring square roots, which would slow the recursion. So they come last.
    stretch = np.array([sp.Mul(*map(sp.Pow, factors, row)) for row in monomials.exponents.tolist()])
    states, real, diagonal = (exact.formulas(array) * stretch for array in arrays)
    real, diagonal = (array / np.array(factors)[:, None] for array in (real, diagonal))
    states[:, 0] = [site.formulas()[sp.Symbol(name)] for name in site.names]
    restore = np.frompyfunc(lambda value: value.xreplace(plain), 1, 1)
    arrays = [*map(restore, (states, real, diagonal)), removed.astype(bool)]
    return restore(eigenvalues), values, kept, arrays
