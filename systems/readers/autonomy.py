"""Whether time, noise or a past state reaches the rates, and which parameters switch that off."""

from collections.abc import Iterable
from typing import NamedTuple

from systems.checks import MAX_LISTED
from systems.errors import ModelError
from systems.readers.draft import Draft, Expanded, how_to_set

_PRODUCTS = ("mul", "gate")
_ARITHMETIC = (*_PRODUCTS, "add", "sub", "neg", "div")


class _Forcing(NamedTuple):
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


def make_autonomous(draft: Draft) -> None:
    """Refuse a model that depends on the outside, unless parameters at 0 switch that off.

    Those become constants, so that no later value can switch it on unnoticed.
    """
    if not draft.outside:
        return
    forcings = _forcings(draft, draft.expand(draft.rates | draft.auxiliary, {}))
    driven = [forcing for forcing in forcings[: len(draft.rates)] if forcing]
    if live := [forcing for forcing in driven if not _is_off(draft, forcing)]:
        raise _refusal(draft, live)
    frozen = {name: forcing.source for forcing in driven for name in sorted(forcing.switches)}
    for name, source in frozen.items():
        draft.freeze(name)
        if name not in draft.given:
            what, _, line, _ = draft.outside[source]
            draft.note(line, f"{name} = 0 switches off {what}, so {name} is fixed at 0.")
    for name, forcing in zip(list(draft.auxiliary), forcings[len(draft.rates) :], strict=True):
        if forcing and not (forcing.switches and forcing.switches <= frozen.keys()):
            what, _, line, _ = draft.outside[forcing.source]
            draft.note(line, f"the quantity {name} depends on {what}, and is left out.")
            del draft.auxiliary[name]


def _is_off(draft: Draft, forcing: _Forcing) -> bool:
    return bool(forcing.switches) and not any(draft.parameters[s] for s in forcing.switches)


def _merged(draft: Draft, parts: Iterable[_Forcing]) -> _Forcing:
    worst, *_ = parts = sorted(parts, key=lambda f: (bool(f.switches), _is_off(draft, f)))
    switches = worst.switches and worst.switches.union(*(part.switches for part in parts))
    shaped = any(part.shaped for part in parts)
    return _Forcing(worst.source, switches, all(part.open for part in parts), shaped)


def _forcings(draft: Draft, expanded: Expanded) -> list[_Forcing | None]:
    """One pass over the graph. `factors` holds the parameters whose vanishing zeroes a node."""

    def is_on(name: str) -> bool:
        return draft.parameters[name] != 0

    graph, inputs, outputs = expanded
    factors = {node: [name] for name, node in inputs.items() if name in draft.parameters}
    stateful = {node for name, node in inputs.items() if name in draft.rates}
    found = {
        inputs[key]: _Forcing(key, frozenset(), True, not outside.is_time)
        for key, outside in draft.outside.items()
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
    return [found.get(output) for output in outputs]


def _refusal(draft: Draft, live: list[_Forcing]) -> ModelError:
    forcing = _merged(draft, live)
    what, owner, line, is_time = draft.outside[forcing.source]
    ways = []
    if 0 < len(forcing.switches) <= MAX_LISTED:
        zeros = {name: 0 for name in sorted(forcing.switches) if draft.parameters[name]}
        ways.append(("switch that off", zeros))
    if owner in draft.definitions and not draft.definitions[owner].arguments:
        ways.append((f"make {owner} a parameter", {owner: 0}))
    if is_time:
        ways.append(("hold the time fixed", {draft.time: 0}))
    advice = [f" To {aim}, use {how_to_set(values)}." for aim, values in ways[:1]]
    advice += [f" To {aim}, give {next(iter(values))} a value instead." for aim, values in ways[1:]]
    return draft.error(
        line, f"{owner} depends on {what}, so the model is not an autonomous ODE.{''.join(advice)}"
    )
