"""Whether time, noise or a past state reaches the rates, and which parameters switch that off.

Time that repeats may stay, as a forcing.
"""

from collections.abc import Collection, Iterable, Mapping
from functools import partial
from typing import NamedTuple

from systems.checks import MAX_LISTED
from systems.errors import ModelError
from systems.parser import Tree
from systems.readers.draft import Draft, Expanded, how_to_set
from systems.readers.periods import find_period
from systems.writer import write

_PRODUCTS = ("mul", "gate")
_ARITHMETIC = (*_PRODUCTS, "add", "sub", "neg", "div")
_PERIOD_OPTION = "--forcing-period (in Python, System.read(path, forcing_period=...))"


class _Dependence(NamedTuple):
    """How a node depends on the outside.

    Attributes
    ----------
    source
        The key of one `Outside` that it depends on.
    switches
        Parameters that end the dependence if all are 0. Empty if there are none.
    open
        Whether a factor further out may yet be the amplitude. In a*sin(w*t) it is a, and not w.
    shaped
        Whether it is more than arithmetic on time, so that the next factor is the amplitude.
    """

    source: str
    switches: frozenset[str]
    open: bool
    shaped: bool


def settle_outside(draft: Draft) -> Tree | None:
    """Refuse a model that depends on the outside, unless that is switched off or is a forcing.

    Parameters at 0 that switch it off become constants, so that no later value can switch it on
    unnoticed. Gives the forcing's period, unless the user has done so.
    """
    if not draft.outside:
        return None
    expanded, period = draft.expand(draft.rates | draft.auxiliary, {}), None
    sources = draft.outside.keys() - (draft.times if draft.forcing_period else ())
    if not draft.discrete and _live(draft, expanded, sources & draft.times):
        if live := _live(draft, expanded, sources - draft.times):
            raise _refusal(draft, live)
        period, sources = _period(draft, expanded), sources - draft.times
        expanded = draft.expand(draft.rates | draft.auxiliary, {})
    if live := _live(draft, expanded, sources):
        raise _refusal(draft, live)
    found = _forcings(draft, expanded, sources)
    forcings = [found.get(output) for output in expanded.outputs]
    driven = [forcing for forcing in forcings[: len(draft.rates)] if forcing]
    frozen = {name: forcing.source for forcing in driven for name in sorted(forcing.switches)}
    _freeze(draft, frozen, _how_to_force(draft, frozen))
    for name, forcing in zip(list(draft.auxiliary), forcings[len(draft.rates) :], strict=True):
        if forcing and not (forcing.switches and forcing.switches <= frozen.keys()):
            what, _, line, _ = draft.outside[forcing.source]
            draft.note(line, f"the quantity {name} depends on {what}, and is left out.")
            del draft.auxiliary[name]
    return period


def _period(draft: Draft, expanded: Expanded) -> Tree:
    """That of the terms which are on. One that is off may stay, if it leaves the period alone."""
    off = {
        name: forcing.source
        for forcing in _forcings(draft, expanded, draft.times).values()
        if _is_off(draft, forcing)
        for name in sorted(forcing.switches)
    }
    found = find_period(draft, off)
    if not found.formula:
        live = _live(draft, expanded, found.obstacles) or _live(draft, expanded, draft.times)
        raise _refusal(draft, live)
    for name in list(off):
        if find_period(draft, off.keys() - {name}) == found:
            del off[name]
    _freeze(draft, off, "")
    if found.by_value:
        draft.note(
            None,
            f"the forcing's period {write(found.formula, {})} holds only while its frequencies "
            "keep their present ratios. To vary them together, write them as multiples of one.",
        )
    return found.formula


def _how_to_force(draft: Draft, frozen: Mapping[str, str]) -> str:
    """How to keep a forcing that starts at the strength 0, if it has a period."""
    if draft.discrete or draft.times.isdisjoint(frozen.values()):
        return ""
    if not (formula := find_period(draft).formula):
        return f" If that repeats, {_PERIOD_OPTION} keeps it as a forcing."
    text = write(formula, {})
    return (
        f" For a forced model, use --vary on it, or --forcing-period '{text}' (in Python, "
        f"System.read(path, forcing_period='{text}'))."
    )


def _freeze(draft: Draft, switches: Mapping[str, str], advice: str) -> None:
    """Make constants of some parameters, each of which switches off the source with that key."""
    for name, source in switches.items():
        draft.freeze(name)
        if name not in draft.given:
            what, _, line, is_time = draft.outside[source]
            fact = f"{name} = 0 switches off {what}, so {name} is fixed at 0."
            draft.note(line, fact + advice * is_time)


def _is_on(draft: Draft, name: str) -> bool:
    return draft.parameters[name] != 0 or name in draft.varied


def _is_off(draft: Draft, forcing: _Dependence) -> bool:
    return bool(forcing.switches) and not any(_is_on(draft, name) for name in forcing.switches)


def _live(draft: Draft, expanded: Expanded, sources: Collection[str]) -> list[_Dependence]:
    """How the rates depend on some sources, where that is not switched off."""
    found = _forcings(draft, expanded, sources) if sources else {}
    driven = (found[rate] for rate in expanded.outputs[: len(draft.rates)] if rate in found)
    return [forcing for forcing in driven if not _is_off(draft, forcing)]


def _merged(draft: Draft, parts: Iterable[_Dependence]) -> _Dependence:
    worst, *_ = parts = sorted(parts, key=lambda f: (bool(f.switches), _is_off(draft, f)))
    switches = worst.switches and worst.switches.union(*(part.switches for part in parts))
    shaped = any(part.shaped for part in parts)
    return _Dependence(worst.source, switches, all(part.open for part in parts), shaped)


def _forcings(draft: Draft, expanded: Expanded, sources: Collection[str]) -> dict[int, _Dependence]:
    """One pass over the graph. `factors` holds the parameters whose vanishing zeroes a node."""
    is_on = partial(_is_on, draft)
    graph, inputs, outputs = expanded
    factors = {node: [name] for name, node in inputs.items() if name in draft.parameters}
    stateful = {node for name, node in inputs.items() if name in draft.rates}
    found = {
        inputs[key]: _Dependence(key, frozenset(), True, not outside.is_time)
        for key, outside in draft.outside.items()
        if key in sources
    }
    for place in graph.needed(outputs):
        operation, arguments, _ = graph.nodes[place]
        if not stateful.isdisjoint(arguments):
            stateful.add(place)
        if operation in (*_PRODUCTS, "neg", "div"):
            above = arguments if operation in _PRODUCTS else arguments[:1]
            names = [name for argument in above for name in factors.get(argument, ())]
            factors[place] = sorted(names, key=is_on)[:MAX_LISTED]
        if not (parts := [found[argument] for argument in arguments if argument in found]):
            continue
        forcing = _merged(draft, parts)
        if operation not in _ARITHMETIC:
            forcing = forcing._replace(shaped=True)
        elif operation in ("add", "sub"):
            beside_state = any(a in stateful and a not in found for a in arguments)
            forcing = forcing._replace(open=forcing.open and not beside_state)
        elif factors[place] and not _is_off(draft, forcing):
            amplitude = min(factors[place], key=lambda n: (is_on(n), n in forcing.switches))
            if any(part.open for part in parts) or not is_on(amplitude):
                forcing = forcing._replace(switches=frozenset([amplitude]), open=not forcing.shaped)
        found[place] = forcing
    return found


def _refusal(draft: Draft, live: list[_Dependence]) -> ModelError:
    forcing = _merged(draft, live)
    what, owner, line, is_time = draft.outside[forcing.source]
    ways = []
    if 0 < len(forcing.switches) <= MAX_LISTED and forcing.switches.isdisjoint(draft.varied):
        zeros = {name: 0 for name in sorted(forcing.switches) if draft.parameters[name]}
        ways.append(("switch that off", zeros))
    if owner in draft.definitions and not draft.definitions[owner].arguments:
        ways.append((f"make {owner} a parameter", {owner: 0}))
    if is_time:
        ways.append(("hold the time fixed", {draft.time: 0}))
    advice = [f" To {aim}, use {how_to_set(values)}." for aim, values in ways[:1]]
    advice += [f" To {aim}, give {next(iter(values))} a value instead." for aim, values in ways[1:]]
    cause = "so the model is not an autonomous ODE."
    if draft.discrete:
        cause = "but a map may depend only on its states and parameters."
    elif is_time:
        cause = (
            "and not only through sines and cosines of commensurate frequencies. If the equations "
            f"repeat, give their period with {_PERIOD_OPTION}."
        )
    return draft.error(line, f"{owner} depends on {what}, {cause}{''.join(advice)}")
