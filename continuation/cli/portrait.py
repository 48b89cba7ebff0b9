"""`continuation portrait`."""

from pathlib import Path
from typing import Annotated

import typer

import continuation as ct
from continuation.cli import options
from continuation.cli.shared import (
    Domain,
    ForcingPeriod,
    Json,
    Model,
    Set,
    Start,
    examples,
    print_table,
)
from continuation.cli.writing import writing
from continuation.output import PICTURES
from systems import checks
from systems.errors import ModelError

EXAMPLES = examples(
    "portrait allee --set d=0.19 --out allee.png",
    "portrait allee --window x=0:1.2 --orbit x=0.1,y=0.6 --out allee.pdf",
    "portrait stage_structured --poincare --out ball.png",
)


def command(
    model: Model,
    poincare: Annotated[
        bool, typer.Option("--poincare", help="Show all of space, as the Poincaré disc or ball.")
    ] = False,
    changes: Set = None,
    start: Start = None,
    domain: Domain = None,
    forcing_period: ForcingPeriod = None,
    window: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=LO:HI", help="The range of a state to show. May be repeated."),
    ] = None,
    scale: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[NAME=]VALUE",
            help="With --poincare, what a state, or each, is divided by. May be repeated.",
        ),
    ] = None,
    orbit: Annotated[
        list[str] | None,
        typer.Option(metavar="X=1,Y=2", help="Also draw the orbit from here. May be repeated."),
    ] = None,
    out: Annotated[
        str | None,
        typer.Option(metavar="PICTURE", help="A .png, .svg or .pdf file. Default: portrait.png."),
    ] = None,
    x: Annotated[str | None, typer.Option("--x", metavar="STATE", help="Project on this.")] = None,
    y: Annotated[str | None, typer.Option("--y", metavar="STATE", help="And on this.")] = None,
    as_json: Json = False,
) -> None:
    """Draw the phase portrait, and list its equilibria, connections and cycles."""
    path = options.view("portrait.png" if out is None else out, PICTURES)
    system = options.model(model, changes, start, domain, forcing_period)
    x, y = (name and checks.known_name(name, system.states, "state") for name in (x, y))
    if x and x == y:
        raise ModelError(f"--x and --y are both {x}. Give two different states.")
    shown, starts = options.ranges(window, "--window"), options.points(orbit, "--orbit")
    scales = options.scales(scale)
    result = ct.portrait(system, shown, poincare=poincare, starts=starts, scale=scales)
    print_table(result.table(), as_json)
    with writing([path]):
        _save(result, path, x, y, ball=poincare and len(system.states) == 3)
    if not as_json:
        print(f"\nWrote {path}")


def _save(result: "ct.Portrait", path: Path, x: str | None, y: str | None, *, ball: bool) -> None:
    from matplotlib.figure import Figure

    from continuation.plots.files import save_figure
    from continuation.portraits.drawing import SIZE

    count = 2 if ball else 1  # the ball, and then its sphere
    figure = Figure(figsize=(count * SIZE[0], SIZE[1]), layout="constrained")
    for place, ax in enumerate(figure.subplots(1, count, squeeze=False)[0]):
        result.plot(ax, x=x, y=y, sphere=place == 1)
    save_figure(figure, path, "tight")  # a round picture leaves the layout no room to give
