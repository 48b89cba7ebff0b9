"""Quantities that are used before XPPAUT has worked them out.

XPPAUT goes through them once, in order, so such a use gets a value that is left over from the last
evaluation. The rates then depend on the integrator, and are those of no ODE.
"""

from collections import defaultdict
from collections.abc import Sequence

from systems.readers.draft import Draft


def note_early_uses(draft: Draft, order: Sequence[Sequence[str]]) -> None:
    """Warn if a quantity that matters uses a later one, directly or through functions.

    Each entry of `order` is a name, followed by any definitions that stand for its parts.
    """
    roots = [*draft.rates.values(), *draft.auxiliary.values()]
    users = defaultdict(list)
    for name in sorted(draft.reached(roots, draft.definitions) & draft.definitions.keys()):
        for used in draft.definitions[name].uses():
            users[used].append(name)
    ranks = {name: rank for rank, names in enumerate(order) for name in names}
    early: dict[int, str] = {}
    seen: set[str] = set()
    # From the last to the first, so that a function is passed once, with the latest that it uses.
    for rank, names in reversed(list(enumerate(order))):
        stack = [name for name in names if name in draft.definitions]
        while stack:
            for user in users[stack.pop()]:
                if user not in ranks and user not in seen:
                    seen.add(user)
                    stack.append(user)
                elif ranks.get(user, rank) < rank:
                    early[ranks[user]] = names[0]
    if early:
        name, used = order[min(early)][0], early[min(early)]
        more = f" The same goes for {len(early) - 1} more." * (len(early) > 1)
        draft.note(
            draft.lines[name],
            f"{name} uses {used} before XPPAUT works it out. XPPAUT takes the value from its "
            f"previous evaluation, at first 0, and here the current one is taken.{more}",
        )
