"""The commands that read an offer log."""

from pathlib import Path
from typing import Annotated, Any

import typer

from scenarios.cli import display
from scenarios.cli.options import (
    Dates,
    Decimal,
    Encoding,
    Every,
    Heading,
    Log,
    Plugins,
    ScenarioName,
    Settings,
    Sheet,
    given,
    parsed,
)


def fit(
    log: Log,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Default: outputs/LOG-fit.")] = None,
    states: Annotated[int, typer.Option(metavar="N", help="The number of hidden states.")] = 2,
    chains: Annotated[str, typer.Option(metavar="auto|same|by-offer", help="Whether offers move the state.")] = "auto",
    discount: Annotated[float, typer.Option(metavar="FACTOR", help="The scenario's discount per period.")] = 0.95,
    outcome: Annotated[str | None, typer.Option(metavar="cost|spend|response", help="If the log has several.")] = None,
    targeted: Annotated[list[str] | None, typer.Option(metavar="OFFER", help="An offer that is targeted.")] = None,
    value: Annotated[list[str] | None, typer.Option(metavar="RESPONSE=COST", help="As in click=-5.")] = None,
    every: Every = None,
    dates: Dates = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    customer: Heading = None,
    period: Heading = None,
    offer: Heading = None,
    cost: Heading = None,
    spend: Heading = None,
    response: Heading = None,
    segment: Heading = None,
) -> None:
    """Fit a scenario to an offer log, and judge whether the log supports it."""
    import scenarios

    headings = given(
        customer=customer, period=period, offer=offer, cost=cost, spend=spend, response=response, segment=segment
    )
    reading = scenarios.ReadOptions(encoding=encoding, decimal=decimal, sheet=sheet, dates=dates, headings=headings)
    out = out or Path("outputs", f"{log.stem}-fit")
    model: dict[str, Any] = {
        "states": states,
        "chains": chains,
        "discount": discount,
        "outcome": outcome,
        "targeted": targeted or (),
    }
    fitted = scenarios.fit(
        log, out=out, values=parsed(value, "--value"), every=every, reading=reading, progress=True, **model
    )
    display.fit(fitted, out)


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
    settings: Settings = None,
    plugins: Plugins = None,
    every: Every = None,
    dates: Dates = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    customer: Heading = None,
    period: Heading = None,
    offer: Heading = None,
    cost: Heading = None,
    spend: Heading = None,
    response: Heading = None,
    segment: Heading = None,
) -> None:
    """Write the next send list, from a scenario and an offer log."""
    import scenarios

    headings = given(
        customer=customer, period=period, offer=offer, cost=cost, spend=spend, response=response, segment=segment
    )
    reading = scenarios.ReadOptions(encoding=encoding, decimal=decimal, sheet=sheet, dates=dates, headings=headings)
    out = out or Path("outputs", f"{log.stem}-send.csv")
    table = scenarios.recommend(
        scenario,
        log,
        out=out,
        policy=policy,
        at=at,
        settings=parsed(settings),
        plugins=plugins or (),
        every=every,
        reading=reading,
        progress=True,
    )
    display.send_list(table, out)
