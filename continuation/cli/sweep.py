"""`continuation sweep`."""

from functools import partial
from typing import Annotated, Any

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
    Set,
    Start,
    examples,
    print_table,
)
from continuation.cli.stopping import computed
from continuation.cli.writing import note_kept, writing
from continuation.output import check_not_input
from continuation.studies.places import beside
from continuation.studies.sources import check_axes
from continuation.studies.views import NO_PAGE, save_view
from systems import checks
from systems.errors import ModelError

EXAMPLES = examples(
    "sweep allee --vary d=0.02:0.45 --over m=0.05:0.5:200 --out allee_m",
    "sweep allee --vary d=0.02:0.45 --over m=0.01:1:100:log --over k=1,2,3 --keep special",
    "sweep allee --vary d=0.02:0.45 --samples draws.csv --out thresholds.csv",
)
MAX_COUNT = 10**8  # along one axis; more would fill the memory before the grid could be refused
MAX_PANELS = 4
_FORM = "NAME=LO:HI:COUNT, NAME=LO:HI:COUNT:log or NAME=A,B,C, as in m=0.05:0.5:200"


def _axis(name: str, text: str) -> Any:
    import numpy as np

    if ":" not in text:
        return [options.number_in(part, f"--over {name}") for part in text.split(",") if part]
    parts = text.split(":")
    if len(parts) < 3 or parts[3:] not in ([], ["log"]):
        raise ModelError(f"--over takes {_FORM}, not '{name}={text}'.")
    lo, hi, count = (
        checks.number(options.number_in(part, f"--over {name}"), f"A number in --over {name}")
        for part in parts[:3]
    )
    if count != int(count) or not 1 <= count <= MAX_COUNT:
        raise ModelError(
            f"The count in --over {name} must be a whole number from 1 to {MAX_COUNT:,}."
        )
    if parts[3:] and not lo * hi > 0:
        raise ModelError(
            f"The ends of the logarithmic axis {name} must have one sign, and not be 0."
        )
    return (np.geomspace if parts[3:] else np.linspace)(lo, hi, int(count))


def command(
    model: Model,
    vary: Annotated[
        list[str], typer.Option(metavar="NAME=LO:HI", help="The parameter along each branch.")
    ],
    over: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=LO:HI:COUNT",
            help="An axis of the grid. Add ':log' for equal ratios, or list values: m=1,2,5.",
        ),
    ] = None,
    samples: Annotated[
        str | None,
        typer.Option(
            metavar="FILE", help="In place of a grid, a CSV file with a row for each cell."
        ),
    ] = None,
    changes: Set = None,
    start: Start = None,
    domain: Domain = None,
    forcing_period: ForcingPeriod = None,
    keep: Annotated[
        str, typer.Option(metavar="all|special", help="Every point, or only the special ones.")
    ] = "all",
    out: Out = None,
    device: Annotated[str, typer.Option(metavar="cpu|gpu", help="Where to compute.")] = "cpu",
    max_step: MaxStep = None,
    max_points: MaxPoints = None,
    as_json: Json = False,
) -> None:
    """Follow one branch for each cell of a grid. With --out, the same command resumes it."""
    ranges = options.ranges(vary)
    if bool(over) == (samples is not None):
        raise ModelError("Give either --over, as in --over m=0.05:0.5:200, or --samples FILE.")
    axes = {
        name: _axis(name, text) for name, text in options.pairs_in(over, "--over", _FORM).items()
    }
    paths = options.outputs(out) if out is not None else None
    if paths and paths[1].suffix.lower() == ".html":
        raise ModelError(NO_PAGE)
    for path in paths or ():
        check_not_input(path, [samples])
    system = options.model(model, changes, start, domain, forcing_period, ranges)
    check_axes(system, [*ranges, *axes], [])
    call = partial(
        ct.sweep,
        system,
        ranges,
        axes or None,
        samples=samples,
        keep=keep,
        out=paths[0] if paths else None,
        device=device,
        max_step=max_step,
        max_points=max_points,
    )
    advice = "The same command resumes it." if paths else "With --out it could be resumed."
    with computed(call, f"The sweep is incomplete. {advice}") as result:
        print_table(result.table(), as_json)
        if paths:
            data, view = paths
            if result.incomplete and view.exists():
                note_kept([view])
                view = beside(view)
            is_map = sum(len(values) > 1 for values in result.over.values()) > 1
            with writing([view], [samples]):  # the data file is resumed, and never replaced
                save_view(result, view, None, result.labels[:MAX_PANELS] if is_map else ())
            if not as_json:
                print(f"\nWrote {data} and {view}")
