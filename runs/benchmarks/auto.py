"""AUTO-07p as a peer. Needs Debian's packages auto-07p and gfortran.

A model is compiled with -O2 and exact Jacobians. A run is one process, which is timed alone:
writing its input and reading its output are not counted.
"""

import os
import shutil
import subprocess
import time
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import sympy as sp

if TYPE_CHECKING:  # a timed script that uses AUTO must not pay for importing us
    import continuation as ct

LIBRARY = Path(os.environ.get("AUTO_DIR", "/usr/lib/auto-07p")) / "lib"
# Ordinary constants, with stability and the detection of LP, BP and HB switched on.
CONSTANTS: dict[str, Any] = {
    "IPS": 1,
    "IRS": 0,
    "ILP": 1,
    "ISP": 2,
    "ISW": 1,
    "JAC": 1,
    "IID": 0,
    "NPR": 0,
    "MXBF": 0,
    "NMX": 2000,
    "ITMX": 20,
    "ITNW": 7,
    "NWTN": 3,
    "EPSL": 1e-10,
    "EPSU": 1e-10,
    "EPSS": 1e-8,
    "DS": 0.01,
    "DSMIN": 1e-8,
    "DSMAX": 0.05,
    "IADS": 1,
    "NPAR": 40,
}
FIRST_SLOT = 15  # AUTO keeps PAR(10) to PAR(14) for itself
KINDS = {1: "BP", 2: "LP", 3: "HB", 5: "LPC", 6: "BPC", 7: "PD", 8: "NS"}

_PROGRAM = """
SUBROUTINE FUNC(NDIM, U, ICP, PAR, IJAC, F, DFDU, DFDP)
  INTEGER :: NDIM, ICP(*), IJAC
  DOUBLE PRECISION :: U(NDIM), PAR(*), F(NDIM), DFDU(NDIM, NDIM), DFDP(NDIM, *)
{rates}
  IF (IJAC == 0) RETURN
  DFDU = 0
{by_state}
  IF (IJAC == 1) RETURN
{by_parameter}
END
SUBROUTINE STPNT(NDIM, U, PAR, T)
  INTEGER :: NDIM
  DOUBLE PRECISION :: U(NDIM), PAR(*), T
{start}
END
""" + "".join(f"SUBROUTINE {name}\nEND\n" for name in ("BCND", "ICND", "FOPT", "PVLS"))


class AutoRun(NamedTuple):
    seconds: float
    points: int
    special: list[tuple[str, float]]
    labels: dict[str, int]  # of the last special point of each kind, and of the "end"
    last: list[float]  # the columns of the last point
    solutions: str  # from which another run can start


def available() -> bool:
    return bool(shutil.which("gfortran")) and any(LIBRARY.glob("*.o"))


class Auto:
    """One model and its `free` parameters. The model's start must be an exact equilibrium."""

    def __init__(self, model: "ct.System", free: Sequence[str], folder: Path) -> None:
        self.folder, self.size = folder, len(model.states)
        self.slots = {name: k for k, name in enumerate(model.parameters, FIRST_SLOT)}
        self.slot = self.slots[free[0]]
        folder.mkdir()
        (folder / "model.f90").write_text(self._source(model, free))
        flags = ["-O2", "-fopenmp", "-ffree-line-length-none"]
        command = ["gfortran", *flags, "model.f90", *map(str, LIBRARY.glob("*.o")), "-o", "model"]
        subprocess.run(command, cwd=folder, check=True)

    def _source(self, model: "ct.System", free: Sequence[str]) -> str:
        places = {name: f"U({k})" for k, name in enumerate(model.states, 1)}
        places |= {name: f"PAR({k})" for k, name in enumerate(model.parameters, FIRST_SLOT)}
        symbols = {sp.Symbol(name): sp.Symbol(place) for name, place in places.items()}
        columns = {sp.Symbol(name): k for k, name in enumerate(model.states, 1)}

        def line(target: str, value: Any) -> str:
            code = sp.fcode(
                value.xreplace(symbols), source_format="free", standard=2008, name_mangling=False
            )
            return f"  {target} = {code}"

        rates = list(enumerate((model.equations or {}).values(), 1))
        values = model.start | model.parameters
        return _PROGRAM.format(
            rates="\n".join(line(f"F({i})", rate) for i, rate in rates),
            by_state="\n".join(
                line(f"DFDU({i}, {columns[state]})", rate.diff(state))
                for i, rate in rates
                for state in rate.free_symbols & columns.keys()
            ),
            by_parameter="\n".join(
                line(f"DFDP({i}, {self.slots[name]})", rate.diff(sp.Symbol(name)))
                for i, rate in rates
                for name in free
            ),
            start="\n".join(
                f"  {places[name]} = {value:.17e}".replace("e", "d")
                for name, value in values.items()
            ),
        )

    def run(self, stops: tuple[float, float], solutions: str = "", **changes: Any) -> AutoRun:
        """Follow the branch one way, until the parameter reaches one of the `stops`."""
        constants = CONSTANTS | {"NDIM": self.size, "ICP": [self.slot]}
        constants |= {"UZSTOP": {self.slot: list(stops)}} | changes
        for old in self.folder.glob("fort.*"):
            old.unlink()
        (self.folder / "fort.2").write_text("".join(f"{k}={v}\n" for k, v in constants.items()))
        (self.folder / "fort.3").write_text(solutions)
        environment = os.environ | {"OMP_NUM_THREADS": "1"}
        began = time.perf_counter()
        subprocess.run(
            ["./model"], cwd=self.folder, env=environment, check=True, capture_output=True
        )
        seconds = time.perf_counter() - began
        lines = map(str.split, (self.folder / "fort.7").read_text().splitlines())
        rows = [row for row in lines if row and row[0] != "0"]
        marked = [(KINDS[int(row[2])], row) for row in rows if int(row[2]) in KINDS]
        return AutoRun(
            seconds,
            len(rows),
            [(kind, float(row[4])) for kind, row in marked],
            {kind: int(row[3]) for kind, row in marked} | {"end": int(rows[-1][3])},
            list(map(float, rows[-1][4:])),
            (self.folder / "fort.8").read_text(),
        )
