"""`--help` with a command's flags under headings. Typer has headings only in its boxed style, which cuts long flags."""

from typing import Any

from typer.core import TyperCommand

_HEADINGS = {
    "Changing the scenario": ("--set", "--consumers", "--network", "--plugin"),
    "The model": ("--states", "--chains", "--discount"),
    "What things are worth": ("--value", "--margin", "--price"),
    "A hold-out that you drew": ("--group", "--control"),
    "Large studies": ("--workers", "--scheduler"),
    "The solver, where there is no exact one": ("--gap", "--points"),
    "Reading the log": ("--purchases", "--targeted", "--missing", "--outcome"),
    "Who may be mailed": ("--audience", "--keep", "--exclude", "--opt-out"),
    "What reading cannot settle": ("--event", "--where", "--refund", "--rate", "--ignore"),
    "The calendar": ("--every", "--week-starts", "--timezone", "--dates"),
    "File formats": ("--decimal", "--encoding", "--sheet"),
    "Column headings": ("--customer", "--period", "--end", "--offer", "--cost", "--spend", "--response", "--segment"),
}


class GroupedCommand(TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = {heading: [] for heading in ("Arguments", "Options", *_HEADINGS)}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                usual = "Arguments" if parameter.param_type_name == "argument" else "Options"
                groups[next((name for name, flags in _HEADINGS.items() if parameter.opts[0] in flags), usual)].append(
                    record
                )
        for heading, records in groups.items():
            if records:
                with formatter.section(heading):
                    formatter.write_dl(records)
