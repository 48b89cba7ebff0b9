"""The options and the printing that several commands share."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from continuation.studies.views import save_view

if TYPE_CHECKING:
    from continuation.results.table import Table

Model = Annotated[
    str, typer.Argument(metavar="MODEL", help="A catalogue name, or a .toml, .ode or SBML file.")
]
File = Annotated[str, typer.Argument(metavar="FILE", help="A saved result (.nc).")]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Change a parameter. May be repeated."),
]
Start = Annotated[
    list[str] | None,
    typer.Option("--start", metavar="NAME=VALUE", help="Change the start. May be repeated."),
]
Domain = Annotated[
    list[str] | None,
    typer.Option(
        "--domain",
        metavar="NAME=LO:HI",
        help="Bound a state. An end may be empty, and '*=0:' keeps all states positive.",
    ),
]
ForcingPeriod = Annotated[
    str | None,
    typer.Option(
        "--forcing-period",
        metavar="FORMULA",
        help="The time after which the equations repeat, such as 24 or '2*pi/w'.",
    ),
]
Out = Annotated[
    str | None,
    typer.Option(
        "--out",
        metavar="NAME",
        help="Write NAME.nc and NAME.png. End NAME in .svg, .pdf, .html or .csv for those.",
    ),
]
X = Annotated[
    str | None,
    typer.Option("--x", metavar="NAME", help="The horizontal axis. Default: the parameter."),
]
Y = Annotated[
    list[str] | None,
    typer.Option("--y", metavar="NAME", help="The vertical axis. Repeat it for more panels."),
]
Strip = Annotated[
    bool, typer.Option("--strip", help="Show what attracts where, in a strip along the axis.")
]
Portraits = Annotated[
    bool, typer.Option("--portraits", help="Add the phase portrait of each region of a plane.")
]
Csv = Annotated[
    str | None, typer.Option("--csv", metavar="FILE", help="Also write the table's rows as CSV.")
]
MaxStep = Annotated[
    float | None, typer.Option(help="The longest step, as a fraction of the range. Default: 0.01.")
]
MaxPoints = Annotated[int | None, typer.Option(help="The most points each way along a branch.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, with all digits.")]


def examples(*lines: str) -> str:
    return "\b\nExamples:\n" + "\n".join(f"  continuation {line}" for line in lines)


def print_table(table: "Table", as_json: bool, csv: str | None = None) -> None:
    print(json.dumps(table.values, indent=2) if as_json else table, flush=True)
    if csv is not None:
        table.to_csv(csv)


def report(
    result: Any,
    paths: tuple[Path, Path] | None,
    x: str | None,
    ys: Sequence[str],
    as_json: bool,
    strip: bool = False,
    portraits: bool = False,
) -> None:
    """Print a result's table, and write the files of `--out`. The data come first."""
    if paths:
        result.save(paths[0])
    print_table(result.table(), as_json)
    if paths:
        save_view(result, paths[1], x, ys, strip, portraits)
        if not as_json:
            print(f"\nWrote {paths[0]} and {paths[1]}")
