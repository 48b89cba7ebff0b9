"""`continuation diagram`."""

from functools import partial
from typing import Annotated

import typer

import continuation as ct
from continuation.cli import options
from continuation.cli.shared import (
    Domain,
    ForcingPeriod,
    Json,
    MaxPoints,
    MaxStep,
    Model,
    Out,
    Portraits,
    Set,
    Start,
    Strip,
    X,
    Y,
    examples,
    report,
)
from continuation.cli.stopping import computed
from continuation.cli.writing import note_kept, writing
from continuation.plots.refusals import check_strip
from continuation.studies.places import places_for_incomplete
from continuation.studies.sources import check_axes
from continuation.studies.views import check_portrait_view
from systems.errors import ModelError

EXAMPLES = examples(
    "diagram allee --vary d=0.02:0.45 --out allee",
    "diagram allee --vary k=0.5:3 --set m=0.2 --y x --y y --out allee.pdf",
    "diagram allee --vary d=0.02:0.45 --vary m=0:1 --portraits --out plane",
    "diagram neuron.ode --vary Iapp=0:100 --strip --out neuron.html",
    "diagram duffing --vary w=0.5:2 --out response",
    "diagram pulses.ode --forcing-period T --vary T=1:5",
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
    forcing_period: ForcingPeriod = None,
    out: Out = None,
    x: X = None,
    y: Y = None,
    strip: Strip = False,
    portraits: Portraits = False,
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
    system = options.model(model, changes, start, domain, forcing_period, ranges)
    check_axes(system, ranges, [x, *(y or [])])
    if strip:
        check_strip(list(ranges), x)
    if portraits:
        if paths is None:
            raise ModelError("--portraits adds to a picture. Name one, as in --out plane.")
        check_portrait_view(system, list(ranges), paths[1], x, y or [])
    call = partial(
        ct.diagram,
        system,
        ranges,
        cycles=not no_cycles,
        max_period=max_period,
        intervals=intervals,
        max_step=max_step,
        max_points=max_points,
    )
    with writing(paths or (), [model]) as add_paths, computed(call) as result:
        if paths and result.incomplete:
            data, view = places_for_incomplete(paths[0], paths[1:])
            if data != paths[0]:
                add_paths(data, view)
                note_kept(paths)
            paths = data, view
        report(result, paths, x, y or [], as_json, strip, portraits and not result.incomplete)
