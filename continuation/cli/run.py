"""`continuation run`."""

import json
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from continuation.cli.shared import Json, examples
from continuation.cli.stopping import computed
from continuation.cli.writing import note_kept, writing
from continuation.studies.places import beside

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

    def show(name: str, result: Any) -> None:
        if not as_json:
            print(f"[{name}]\n{result.table()}\n", flush=True)

    outcome = "The study is incomplete."
    with (
        writing([*run.paths, *filter(Path.exists, map(beside, run.paths))]),
        computed(partial(run.run, show), outcome) as results,
    ):
        note_kept(run.kept)
        if as_json:
            values = {name: result.table().values for name, result in results.items()}
            print(
                json.dumps(
                    values | {name: {"incomplete": True} for name in run.left_out()}, indent=2
                )
            )
        else:
            print(
                "".join(f"[{name}]\nINCOMPLETE: no result\n\n" for name in run.left_out()), end=""
            )
            print(f"Wrote {', '.join(run.written)} in {run.folder}")
