"""The states that a symmetry of typed equations turns into their negatives.

Give each state a sign s. The equations are symmetric if f(s u) = s f(u). Under such a change every
node must keep or change its sign, as the product of some of the s does. The terms of a sum must
agree, which gives linear conditions modulo 2. A set of states is held in the bits of an integer.
"""

from systems.graph import ZERO
from systems.typed_field import TypedField

_ODD = {"neg", "sin", "tan", "asin", "atan", "sinh", "tanh", "asinh", "atanh", "cbrt", "erf"}
_EVEN = {"cos", "cosh"}


def mirrored_states(field: TypedField) -> set[int]:
    """By number. A symmetry that shows only once terms cancel is missed."""
    signs = {node: 1 << state for state, node in enumerate(field.state_nodes)}
    conditions: dict[int, int] = {}  # products that must be +1, by their highest state

    def reduced(product: int) -> int:
        while product.bit_length() in conditions:
            product ^= conditions[product.bit_length()]
        return product

    def require(product: int) -> None:
        if product := reduced(product):
            conditions[product.bit_length()] = product

    for place in field.graph.needed(field.rate_nodes):
        operation, arguments, _ = field.graph.nodes[place]
        parts = [signs[argument] for argument in arguments]
        if operation in ("mul", "div", "gate"):
            signs[place] = parts[0] ^ parts[1]
        elif operation in ("add", "sub"):
            require(parts[0] ^ parts[1])
            signs[place] = parts[0]
        elif operation in _ODD:
            signs[place] = parts[0]
        else:
            for part in () if operation in _EVEN else parts:
                require(part)
            signs.setdefault(place, 0)
    for state, rate in enumerate(field.rate_nodes):
        if rate != ZERO:
            require(signs[rate] ^ 1 << state)
    return {state for state in range(len(field.state_nodes)) if reduced(1 << state)}
