"""The commands that read an offer log."""

from pathlib import Path
from typing import Annotated, Any

import typer

from couponsim.cli import display
from couponsim.cli.options import EdgeList, Plugins, ScenarioName, Settings, parsed
from couponsim.cli.reading import LOG, Log, with_reading_flags

Values = Annotated[list[str] | None, typer.Option(metavar="RESPONSE=COST", help="As in click=-5.")]
Strict = Annotated[bool, typer.Option("--strict", help="Stop at any warning, with exit code 2 and nothing written.")]


def _name(log: list[Path]) -> str:
    first = log[0] if log[0].name not in ("", "..") else log[0].resolve()
    return Path(first.name.removesuffix(".gz").removesuffix(".zip")).stem


@with_reading_flags
def check(
    log: Log,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Write the log as it was read. Or .xlsx or .parquet.")
    ] = None,
    strict: Strict = False,
    **reading: Any,
) -> None:
    """Show how an offer log is read, and anything suspect in it."""
    import scenarios

    display.check(scenarios.check(log, out=out, strict=strict, progress=True, **reading), out)


@with_reading_flags
def fit(
    log: Log,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Default: outputs/LOG-fit.")] = None,
    states: Annotated[int, typer.Option(metavar="N", help="The number of hidden states.")] = 2,
    chains: Annotated[str, typer.Option(metavar="auto|same|by-offer", help="Whether offers move the state.")] = "auto",
    discount: Annotated[float, typer.Option(metavar="FACTOR", help="The scenario's discount per period.")] = 0.95,
    value: Values = None,
    margin: Annotated[float, typer.Option(metavar="SHARE", help="The share of spend that is profit.")] = 1,
    price: Annotated[list[str] | None, typer.Option(metavar="OFFER=AMOUNT", help="What it costs to send one.")] = None,
    random: Annotated[bool, typer.Option("--random", help="You vouch that the offers went out by lot.")] = False,
    trial: Annotated[
        str | None, typer.Option(metavar="SCENARIO", help="Keep its trial and seed. Default: the scenario in --out.")
    ] = None,
    strict: Strict = False,
    **reading: Any,
) -> None:
    """Fit a scenario to an offer log, and judge whether the log supports it."""
    import scenarios

    out, values = out or Path("outputs", f"{_name(log)}-fit"), parsed(value, "--value")
    fitted = scenarios.fit(
        log,
        out=out,
        states=states,
        chains=chains,
        discount=discount,
        values=values,
        margin=margin,
        price=parsed(price, "--price"),
        random=random,
        trial=trial,
        strict=strict,
        progress=True,
        **reading,
    )
    display.fit(fitted, out)


@with_reading_flags
def recommend(
    scenario: ScenarioName,
    log: Log,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Or .xlsx or .parquet. Default: outputs/LOG-send.csv.")
    ] = None,
    policy: Annotated[str | None, typer.Option(metavar="NAME", help="Default: the scenario's first.")] = None,
    at: Annotated[
        str | None, typer.Option(metavar="PERIOD", help="When to send. Default: right after the log.")
    ] = None,
    keep: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN", help="A column of the audience to carry onto the list.")
    ] = None,
    explain: Annotated[
        str | None, typer.Option(metavar="CUSTOMER", help="Show their history and decision. Writes only with --out.")
    ] = None,
    settings: Settings = None,
    network: EdgeList = None,
    plugins: Plugins = None,
    strict: Strict = False,
    **reading: Any,
) -> None:
    """Write the next send list, from a scenario and an offer log."""
    import scenarios

    if out is None and explain is None:
        out = Path("outputs", f"{_name(log)}-send.csv")
    table = scenarios.recommend(
        scenario,
        log,
        out=out,
        policy=policy,
        at=at,
        keep=keep or (),
        explain=explain,
        network=network,
        strict=strict,
        settings=parsed(settings),
        plugins=plugins or (),
        progress=True,
        **reading,
    )
    if explain is not None:
        display.explanation(table, is_last=out is None)
    if out is not None:
        display.send_list(table, out)


def _is_a_scenario(name: str) -> bool:
    """And not the first of a log's files. A bundled scenario's name has no suffix, and is no folder."""
    path = Path(name)
    is_of_a_result = path.name in ("run.json", "fit.json") or (path / "run.json").is_file()
    return path.suffix.lower() == ".toml" or is_of_a_result or not (path.suffix or path.exists())


@with_reading_flags
def measure(
    scenario: Annotated[
        str,
        typer.Argument(metavar="[SCENARIO]", help="The one that made the send lists. With --group, none is needed."),
    ],
    log: Annotated[list[Path] | None, LOG] = None,
    since: Annotated[str | None, typer.Option(metavar="PERIOD", help="The first period of the trial.")] = None,
    group: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Has the groups that you drew, in the sends or the audience.")
    ] = None,
    control: Annotated[str | None, typer.Option(metavar="VALUE", help="The hold-out's value in that column.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Default: outputs/LOG-measure.")] = None,
    settings: Settings = None,
    value: Values = None,
    strict: Strict = False,
    **reading: Any,
) -> None:
    """Measure what the offers earned, against the scenario's hold-out or your own."""
    import scenarios

    is_own_draw = group is not None or control is not None
    has_scenario = not is_own_draw or _is_a_scenario(scenario)
    log = (log or []) if has_scenario else [Path(scenario), *(log or [])]
    if not log:
        raise typer.BadParameter("Give a scenario and a log, or a log with --group and --control.", param_hint="LOG")
    out, values = out or Path("outputs", f"{_name(log)}-measure"), parsed(value, "--value")
    measured = scenarios.measure(
        scenario if has_scenario else None,
        log,
        since=since,
        group=group,
        control=control,
        out=out,
        settings=parsed(settings),
        values=values,
        strict=strict,
        progress=True,
        **reading,
    )
    display.measurement(measured, out)
