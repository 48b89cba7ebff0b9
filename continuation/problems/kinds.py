"""The one table of special points, which tables, plots, files, diagrams and calls read."""

from collections.abc import Callable
from typing import Any, NamedTuple

from continuation.engine.path import Ending
from diagnostics import codim2


class Kind(NamedTuple):
    """A kind of special point.

    Attributes
    ----------
    noun, marker
        Its name in words, and its shape in matplotlib's notation.
    details
        The entries of `info` that a table shows.
    curves
        The kinds of curve through it in two parameters. "LP" stands for any zero eigenvalue.
    births
        The kinds of curve of cycles or connections that are born at it, if it is an equilibrium.
    plural, line
        For a curve of such points: their name, and its colour's number and its dashes.
    switch
        What `switch_branch` follows from it: "equilibria", "cycles", or the other "curve".
    starts_cycles
        Whether a family of cycles grows from it.
    zeros, pairs
        How many zero eigenvalues and imaginary pairs define it, if it is a smooth equilibrium.
    normal_form
        Gives the `info` of a point of codimension two.
    """

    noun: str
    marker: str
    details: tuple[str, ...] = ()
    curves: tuple[str, ...] = ()
    births: tuple[str, ...] = ()
    plural: str = ""
    line: tuple[int, str] = (0, "-")
    switch: str = ""
    starts_cycles: bool = False
    zeros: int = 0
    pairs: int = 0
    normal_form: Callable[..., dict[str, Any]] | None = None


# fmt: off
KINDS = {
    "LP": Kind("fold", "o", curves=("LP",), plural="folds", zeros=1),
    "BP": Kind("branch point", "s", curves=("BP",), plural="branch points", line=(2, "-."),
               switch="equilibria", zeros=1),
    "HB": Kind("Hopf", "D", ("omega", "l1"), ("HB",), plural="Hopf points", line=(1, "-"),
               starts_cycles=True, pairs=1),
    "BC": Kind("corner", "^"),
    "CP": Kind("cusp", "^", ("cubic",), ("LP",), zeros=1, normal_form=codim2.cusp),
    "BT": Kind("Bogdanov-Takens", "o", ("a", "b"), ("LP", "HB"), switch="curve", zeros=2,
               births=("HOM",), normal_form=codim2.bogdanov_takens),
    "GH": Kind("generalised Hopf", "D", ("omega", "l2"), ("HB",), starts_cycles=True, pairs=1,
               births=("LPC",), normal_form=codim2.bautin),
    "ZH": Kind("zero-Hopf", "s", ("omega", "s", "theta", "e"), ("LP", "HB"), switch="curve",
               births=("NS", "BPC"), zeros=1, pairs=1, normal_form=codim2.zero_hopf),
    "HH": Kind("Hopf-Hopf", "X", ("omega", "omega2", "theta", "delta"), ("HB",), switch="curve",
               births=("NS",), pairs=2, normal_form=codim2.hopf_hopf),
    "LPC": Kind("fold of cycles", "p", ("period",), ("LPC",), plural="folds of cycles",
                line=(7, "-")),
    "PD": Kind("period doubling", "v", ("period", "coefficient"), ("PD",),
               plural="period doublings", line=(8, "-"), switch="cycles", starts_cycles=True),
    "NS": Kind("Neimark-Sacker", "X", ("period", "angle", "coefficient"), ("NS",),
               plural="Neimark-Sacker points", line=(9, "-")),
    "BPC": Kind("branch point of cycles", "P", ("period",), ("BPC",),
                plural="branch points of cycles", line=(10, "-."), switch="cycles",
                starts_cycles=True),
    "HOM": Kind("homoclinic", "*", plural="homoclinic orbits", line=(6, "-")),
    "HET": Kind("heteroclinic", "d", plural="heteroclinic orbits", line=(6, "-.")),
    "SNIC": Kind("saddle-node on the cycle", ">", plural="saddle-nodes on a cycle", line=(6, "o")),
    "CPC": Kind("cusp of cycles", "^", ("period",), ("LPC",)),
    "GPD": Kind("generalised period doubling", "v", ("period",), ("PD", "LPC"), switch="curve"),
    "CH": Kind("Chenciner", "D", ("period", "angle"), ("NS",)),
    "R1": Kind("1:1 resonance", "o", ("period",), ("LPC", "NS"), switch="curve"),
    "R2": Kind("1:2 resonance", "d", ("period",), ("PD", "NS"), switch="curve"),
    "R3": Kind("1:3 resonance", "<", ("period",), ("NS",)),
    "R4": Kind("1:4 resonance", ">", ("period",), ("NS",)),
    "LPPD": Kind("fold-flip", "p", ("period",), ("LPC", "PD"), switch="curve"),
    "LPNS": Kind("fold-Neimark-Sacker", "s", ("period", "angle"), ("LPC", "NS"), switch="curve"),
    "PDNS": Kind("flip-Neimark-Sacker", "P", ("period", "angle"), ("PD", "NS"), switch="curve"),
    "NSNS": Kind("double Neimark-Sacker", "X", ("period", "angle", "angle2"), ("NS",),
                 switch="curve"),
    "NSS": Kind("neutral saddle", "*"),
    "NSF": Kind("neutral saddle-focus", "p"),
    "DRS": Kind("double real saddle", "P", ("saddle_quantity",)),
    "NCH": Kind("non-central homoclinic", ">", ("saddle_quantity",)),
    "TU": Kind("Turing", "^", ("wavenumber", "omega"), ("TU",), plural="Turing points",
               line=(2, "-")),
    "TH": Kind("Turing-Hopf", "d", ("wavenumber", "omega"), ("HB",)),
    "TZ": Kind("Turing-zero", "<", ("wavenumber",), ("LP",)),
    "ZZ": Kind("two zero modes", "v"),
}
# fmt: on


RESONANCES = {1.0: "R1", -1.0: "R2", -0.5: "R3", 0.0: "R4"}  # by the cosine of the angle
IN_MAPS = {"LPC": "LP", "BPC": "BP"}  # the orbits of a map have the kinds of its fixed points


TIP = Ending("codim2", "It nears the tip of a resonance tongue, where the folds fade out.")


def label_for(kind: str, number: int) -> str:
    """Such as HB2, or R1_2 where the kind itself ends in a digit."""
    return f"{kind}{'_' * kind[-1].isdigit()}{number}"


# The kinds at which a family of cycles ends, by the `type` of that end.
CONNECTIONS = {KINDS[code].noun: code for code in ("HOM", "HET", "SNIC")}
