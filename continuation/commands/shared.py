"""The options and the printing that several commands share."""

import json
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from continuation.results.table import Table

Model = Annotated[str, typer.Argument(metavar="MODEL", help="A catalogue name or a .toml file.")]
File = Annotated[str, typer.Argument(metavar="FILE", help="A saved branch or diagram (.nc).")]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Change a parameter. May be repeated."),
]
Start = Annotated[
    list[str] | None,
    typer.Option("--start", metavar="NAME=VALUE", help="Change the start. May be repeated."),
]
X = Annotated[
    str | None,
    typer.Option("--x", metavar="NAME", help="The horizontal axis. Default: the parameter."),
]
Y = Annotated[
    list[str] | None,
    typer.Option("--y", metavar="NAME", help="The vertical axis. Repeat it for more panels."),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, with all digits.")]


def examples(*lines: str) -> str:
    return "\b\nExamples:\n" + "\n".join(f"  continuation {line}" for line in lines)


def print_table(table: "Table", as_json: bool) -> None:
    print(json.dumps(table.values, indent=2) if as_json else table, flush=True)
