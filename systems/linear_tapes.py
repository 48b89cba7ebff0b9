"""The rates and the Jacobian of a JAX function as a tape, which `native` can compile."""

from systems.field import Field
from systems.tape import Tape


def linear_tape(field: Field, n: int, m: int) -> Tape | None:
    """From the n states, the m parameters and `free` to the rates and all rows of the Jacobian.

    None if the function is not made of elementary operations. Unlike `Field.native`, it serves
    corners and custom rules too, since JAX has done the differentiation.
    """
    if "linear tape" not in field.compiled:
        from systems.unrolling import unrolled_linear

        found = unrolled_linear(field, n, m)
        field.compiled["linear tape"] = found and Tape(*found)
    return field.compiled["linear tape"]
