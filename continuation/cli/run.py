"""`continuation run`."""

import json
from typing import Annotated

import typer

from continuation.cli.shared import Json, examples
from continuation.cli.writing import writing

EXAMPLES = examples("run study.toml", "run study_results/record.json --out again")


def command(
    study: Annotated[
        str, typer.Argument(metavar="STUDY", help="A study (.toml), or a run's record (.json).")
    ],
    out: Annotated[
        str | None,
        typer.Option(metavar="FOLDER", help="Where to write. Default: STUDY_results, beside it."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Do the diagrams, sweeps and plots of a study file, and record how to repeat them."""
    from continuation.studies.running import StudyRun

    run = StudyRun(study, out)
    with writing(run.paths):
        for name, result in run.steps():
            if not as_json:
                print(f"[{name}]\n{result.table()}\n", flush=True)
    if as_json:
        print(json.dumps({name: r.table().values for name, r in run.results.items()}, indent=2))
    else:
        print(f"Wrote {', '.join(run.written)} in {run.folder}")
