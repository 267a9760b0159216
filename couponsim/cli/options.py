"""Arguments and flags that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

ScenarioName = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A TOML file, a run.json, or a bundled scenario's name.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key, as in segments.wary.stay_alerted=0.9."),
]
EdgeList = Annotated[
    str | None, typer.Option("--network", metavar="TABLE", help="An edge list: who is friends with whom.")
]
Plugins = Annotated[
    list[Path] | None,
    typer.Option("--plugin", metavar="FILE.py", help="A Python file with policies, mechanisms or metrics."),
]
Encoding = Annotated[str | None, typer.Option(metavar="NAME", help="The table's code page, such as cp1250.")]
Decimal = Annotated[str | None, typer.Option(metavar="point|comma", help="The table's decimal mark.")]
Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="The sheet of an xlsx table.")]


def parsed(settings: list[str] | None, flag: str = "--set") -> dict[str, Any]:
    from scenarios.inputs.document import parse_setting

    return dict(parse_setting(setting, flag) for setting in settings or [])


def given(**values: str | None) -> dict[str, str]:
    return {name: value for name, value in values.items() if value is not None}
