"""Sotomayor's conditions at a site, as numbers or as formulas."""

import functools
from typing import Any

import numpy as np
import sympy as sp

from continuation.local.forms import Sotomayor
from continuation.local.sites import Site
from diagnostics import modes, sotomayor
from diagnostics.taylor import LocalField
from systems.arrays import Array, numerics
from systems.errors import ModelError
from systems.monomials import Monomials
from systems.series import compose

MAX_FACTORED = 80  # operations; a longer formula is slow to factor, and no clearer for it


def conditions_at(
    site: Site, parameter: str, v: str | None, w: str | None, general: bool
) -> Sotomayor:
    """See `sotomayor`. With `general`, formulas keep the states and the parameter as symbols."""
    local, states = site.local_field([parameter], [w] if w else []), site.model.states
    site.check_smooth(local, 1)
    values = modes.spectrum_of(local).values
    if not (zeros := int((values == 0).sum())):
        raise ModelError(
            f"The equilibrium at {site.where} has no zero eigenvalue: the smallest has the size "
            f"{np.abs(values).min():.3g}. Sotomayor's test is for folds and branch points."
        )
    site.check_smooth(local, 2)
    right, left = sotomayor.null_vectors(local)
    verdict = sotomayor.verdict(local, right, left) if zeros == 1 else "degenerate"

    lift = local.frame.lift[: len(states), :-1]
    spread = np.eye(len(states))[:, local.frame.kept[:-1]]  # the rates of tied states are left out
    for what, state, vector in (("v", v, lift @ right), ("w", w, spread @ left)):
        if state and not vector[states.index(state)]:
            able = ", ".join(np.array(states)[vector != 0])
            raise ModelError(f"The entry {state} of {what} is 0, so it cannot be 1. Use: {able}.")
    lead = states.index(v) if v else int(np.flatnonzero(lift @ right)[0])
    right = right / (lift @ right)[lead]
    right = right if v else right / np.linalg.norm(lift @ right)
    if w:
        left = left / (spread @ left)[states.index(w)]
    else:
        left = left / (left @ right if zeros == 1 else np.linalg.norm(left))

    if site.symbols is None:
        vectors = (lift @ right + 0.0).tolist(), (spread @ left + 0.0).tolist()
        numbers = sotomayor.conditions(local, right, left)
        second = functools.partial(_hessians, site)
    else:
        if zeros > 1:
            raise ModelError("The zero eigenvalue is multiple, so the conditions have no formulas.")
        base = site.formulas(() if general else [parameter])
        if general:
            base |= {sp.Symbol(name): sp.Symbol(name) for name in (*states, parameter)}
        scaling = lead, bool(v), states.index(w) if w else None
        vectors, numbers = _formulas(site, local, base, (right, left), scaling)
        second = functools.partial(_exact_hessians, site, base)
    by_state = (dict(zip(states, vector, strict=True)) for vector in vectors)
    return Sotomayor(parameter, site.at, next(by_state), next(by_state), *numbers, verdict, second)


@numerics
def _hessians(site: Site) -> dict[str, Any]:
    n = len(site.model.states)
    monomials, unit = Monomials(n, 2), np.eye(n, dtype=int)
    series = compose(
        site.model.field, monomials, monomials.affine(site.point[:n], unit), site.point[n:]
    )
    matrices = series[:, monomials.index(unit[:, None] + unit)] * (1 + unit)
    return dict(zip(site.model.states, matrices, strict=True))


def _exact_hessians(site: Site, base: dict[Any, Any]) -> dict[str, Any]:
    symbols, rates = [*map(sp.Symbol, site.model.states)], site.model.equations or {}
    return {state: sp.hessian(rate, symbols).xreplace(base) for state, rate in rates.items()}


def _short(expression: Any) -> Any:
    if sp.count_ops(expression) > MAX_FACTORED:
        return expression
    return min(sp.factor(expression), expression, key=sp.count_ops)


def _formulas(
    site: Site,
    local: LocalField,
    base: dict[Any, Any],
    numeric: tuple[Array, Array],
    scaling: tuple[int, bool, int | None],
) -> tuple[Any, sotomayor.SotomayorNumbers]:
    """The null vectors solve all equations but one, which holds where the Jacobian is singular."""
    rates, changes, lift = site.shifted(local.frame, base)
    field, origin = sp.Matrix(rates[:-1]), dict.fromkeys(changes, sp.S.Zero)
    jacobian, n = field.jacobian(changes[:-1]).xreplace(origin), len(site.model.states)
    # Any row or column with a share in the other null vector may go, so the longest does.
    lengths = np.array(jacobian.applyfunc(sp.count_ops), int) + 1
    column, row = (int((lengths.sum(k) * (x != 0)).argmax()) for k, x in enumerate(numeric))
    right = lift[:n, :-1] * _null_vector(jacobian, row, column)
    left = sp.eye(n)[:, local.frame.kept[:-1].tolist()] * _null_vector(jacobian.T, column, row)

    kept, (lead, is_one, left_lead) = local.frame.kept[:-1].tolist(), scaling
    right = (right / right[lead]).applyfunc(_short)
    right = right if is_one else right / sp.sqrt(_short(right.dot(right)))
    left = (left / (left.dot(right) if left_lead is None else left[left_lead])).applyfunc(_short)

    def derivative(along: int, by_parameter: int) -> Any:
        result, direction = field.diff(changes[-1], by_parameter), right[kept, :]
        for _ in range(along):
            result = result.jacobian(changes[:-1]) * direction
        return _short(left[kept, :].dot(result.xreplace(origin)))

    numbers = (derivative(*orders) for orders in ((0, 1), (2, 0), (1, 1), (3, 0)))
    return (list(right), list(left)), sotomayor.SotomayorNumbers(*numbers)


def _null_vector(matrix: Any, row: int, column: int) -> Any:
    """The vector with 1 at `column` that all equations but `row` take to zero."""
    others = [k for k in range(matrix.rows) if k != row]
    minor = matrix.minor_submatrix(row, column)
    rest = minor.LUsolve(-matrix[others, column]) if others else sp.zeros(0, 1)
    return rest.row_insert(column, sp.ones(1, 1))
