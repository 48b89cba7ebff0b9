"""The commands put together, the small ones, and the handling of errors."""

import gc
import json
import os
import sys
import warnings
from typing import Annotated, Any

import typer

import continuation as ct
from continuation.cli import diagram, options, portrait, run, sweep
from continuation.cli.shared import (
    Csv,
    Domain,
    File,
    ForcingPeriod,
    Json,
    Model,
    Portraits,
    Set,
    Start,
    Strip,
    X,
    Y,
    examples,
    print_table,
)
from continuation.cli.stopping import Stopped, stoppable
from continuation.cli.writing import writing
from continuation.interrupts import INTERRUPTED
from continuation.studies.views import save_view
from systems import checks
from systems.errors import ContinuationError, ModelError, OutOfMemoryError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _version(wanted: bool) -> None:
    if wanted:
        print(f"continuation {ct.__version__}")
        raise typer.Exit


@app.callback(
    epilog=examples(
        "models",
        "diagram allee --vary d=0.02:0.45 --out allee",
        "plot allee.nc --y y --out predator.pdf",
    )
)
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Bifurcation diagrams of ODEs, with or without periodic forcing, and of maps."""


app.command("diagram", epilog=diagram.EXAMPLES)(stoppable(diagram.command))
app.command("sweep", epilog=sweep.EXAMPLES)(stoppable(sweep.command))
app.command("portrait", epilog=portrait.EXAMPLES)(stoppable(portrait.command))
app.command("run", epilog=run.EXAMPLES)(stoppable(run.command))


@app.command(epilog=examples("equilibria allee", "equilibria model.toml --set p=2 --json"))
@stoppable
def equilibria(
    model: Model,
    changes: Set = None,
    start: Start = None,
    domain: Domain = None,
    forcing_period: ForcingPeriod = None,
    csv: Csv = None,
    as_json: Json = False,
) -> None:
    """Search for all equilibria at the model's parameter values."""
    with writing([csv], [model]):
        from continuation.results.table import equilibria_table

        system = options.model(model, changes, start, domain, forcing_period)
        print_table(equilibria_table(system, ct.find_equilibria(system)), as_json, csv)


@app.command(epilog=examples("show allee.nc", "show allee.nc --json"))
@stoppable
def show(file: File, csv: Csv = None, as_json: Json = False) -> None:
    """Print the table of a saved result."""
    with writing([csv], [file]):
        print_table(ct.load(file).table(), as_json, csv)


@app.command(epilog=examples("plot allee.nc", "plot allee.nc --x x --y y --out plane.svg"))
@stoppable
def plot(
    file: File,
    out: Annotated[
        str | None,
        typer.Option(
            metavar="PICTURE", help="A .png, .svg, .pdf, .html or .csv file. Default: FILE as .png."
        ),
    ] = None,
    x: X = None,
    y: Y = None,
    strip: Strip = False,
    portraits: Portraits = False,
    as_json: Json = False,
) -> None:
    """Draw a saved result."""
    path = options.view(f"{os.path.splitext(file)[0]}.png" if out is None else out)
    with writing([path], [file]):
        save_view(ct.load(file), path, x, y or [], strip, portraits)
    print(json.dumps({"picture": str(path)}) if as_json else f"Wrote {path}")


@app.command(epilog=examples("models", "models allee"))
@stoppable
def models(
    name: Annotated[
        str | None, typer.Argument(metavar="[MODEL]", help="Show this model in full.")
    ] = None,
    forcing_period: ForcingPeriod = None,
    as_json: Json = False,
) -> None:
    """List the catalogue, or show one model."""
    from systems.model_file import to_tables

    if name is not None:
        system = options.model(name, forcing_period=forcing_period)
        print(json.dumps(to_tables(system), indent=2) if as_json else system)
    elif forcing_period is not None:
        raise ModelError("--forcing-period belongs to one model. Name it, as in models pump.ode.")
    elif as_json:
        listed = [{"name": key, "description": text} for key, text in ct.models().items()]
        print(json.dumps(listed, indent=2))
    else:
        print("\n".join(f"{key:24}{text}" for key, text in ct.models().items()))


def _show_warning(message: Any, *details: Any, **more: Any) -> None:
    print(f"warning: {checks.printable(str(message))}", file=sys.stderr)


def run_command() -> None:
    """Run the command. Bad input gives one line on standard error, and the exit status 2."""
    # Imports and tracing make many objects and little garbage. Collecting less often, and not at
    # all on the way out, saves a fifth of a short run.
    gc.set_threshold(500_000)
    warnings.showwarning = _show_warning
    # A pipe on Windows has a code page with no Greek. Standard error escapes such letters already.
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="continuation")
    except Stopped as stopped:
        raise stopped.__cause__ or KeyboardInterrupt from None
    except SystemExit as end:
        if end.code == INTERRUPTED:  # typer's answer to Ctrl-C before a command has begun
            raise KeyboardInterrupt from None
        raise
    except ContinuationError as error:
        print(f"error: {checks.printable(str(error))}", file=sys.stderr)
        sys.exit(2)
    except MemoryError:
        print(f"error: The memory ran out. {OutOfMemoryError.advice}", file=sys.stderr)
        sys.exit(2)
    finally:
        gc.freeze()
