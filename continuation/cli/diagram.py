"""`continuation diagram`."""

import sys
import threading
from typing import Annotated

import typer

import continuation as ct
from continuation.cli import options
from continuation.cli.shared import (
    Domain,
    Json,
    MaxPoints,
    MaxStep,
    Model,
    Out,
    Set,
    Start,
    Strip,
    X,
    Y,
    examples,
    report,
)
from continuation.cli.writing import writing
from continuation.plots.refusals import check_strip
from continuation.studies.sources import check_axes

PATIENCE = 20.0  # seconds
SLOW = "Still working. The cycles of a burster can take minutes, and --no-cycles leaves them out."
EXAMPLES = examples(
    "diagram allee --vary d=0.02:0.45 --out allee",
    "diagram allee --vary k=0.5:3 --set m=0.2 --y x --y y --out allee.pdf",
    "diagram allee --vary d=0.02:0.45 --vary m=0:1 --out plane",
    "diagram neuron.ode --vary Iapp=0:100 --strip --out neuron.html",
    "diagram network.xml --vary k1=0:20 --no-cycles --json",
)


def command(
    model: Model,
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="NAME=LO:HI",
            help="A parameter and its range. Give two for the bifurcation curves in their plane.",
        ),
    ],
    changes: Set = None,
    start: Start = None,
    domain: Domain = None,
    out: Out = None,
    x: X = None,
    y: Y = None,
    strip: Strip = False,
    no_cycles: Annotated[bool, typer.Option("--no-cycles", help="Follow no cycles.")] = False,
    max_period: Annotated[
        float | None,
        typer.Option(help="A family of cycles ends at this period. Default: 100 times its first."),
    ] = None,
    intervals: Annotated[
        int | None,
        typer.Option(help="Of each cycle's mesh. Default: 120, then 360 and 1,080 as needed."),
    ] = None,
    max_step: MaxStep = None,
    max_points: MaxPoints = None,
    as_json: Json = False,
) -> None:
    """Find all branches of equilibria and cycles, and their bifurcations."""
    ranges = options.ranges(vary)
    paths = options.outputs(out) if out is not None else None
    system = options.model(model, changes, start, domain)
    check_axes(system, ranges, [x, *(y or [])])
    if strip:
        check_strip(list(ranges), x)
    reminder = threading.Timer(PATIENCE, print, [SLOW], {"file": sys.stderr})
    with writing(paths or (), [model]):
        if not no_cycles and len(ranges) == 1 and sys.stderr.isatty():
            reminder.start()
        try:
            result = ct.diagram(
                system,
                ranges,
                cycles=not no_cycles,
                max_period=max_period,
                intervals=intervals,
                max_step=max_step,
                max_points=max_points,
            )
        finally:
            reminder.cancel()
        report(result, paths, x, y or [], as_json, strip)
