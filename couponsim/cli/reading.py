"""The flags that say how to read a log, which every command that reads one has."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from couponsim.cli.options import Decimal, Encoding, parsed

LOG = typer.Argument(metavar="LOG", help="The offers sent: CSV, xlsx, Parquet or JSON Lines, packed or in a folder.")
Log = Annotated[list[Path], LOG]
_Heading = Annotated[
    list[str] | None,
    typer.Option(metavar="HEADING", help="Its heading in your file. Twice if the tables differ."),
]


def _keywords(
    purchases: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="The outcomes, if LOG has only the sends.")
    ] = None,
    targeted: Annotated[
        list[str] | None, typer.Option(metavar="PATTERN", help="Offers that are targeted, as in '*picked*'.")
    ] = None,
    missing: Annotated[
        str | None,
        typer.Option(metavar="zero|unknown", help="A period with no purchase row. Default: zero with --purchases."),
    ] = None,
    outcome: Annotated[str | None, typer.Option(metavar="cost|spend|response", help="If the log has several.")] = None,
    every: Annotated[
        str | None,
        typer.Option(metavar="LENGTH", help="day, week, fortnight, month, quarter or a number. Default: as the sends."),
    ] = None,
    week_starts: Annotated[str | None, typer.Option(metavar="DAY", help="Default: the day of the sends.")] = None,
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="As in Europe/Berlin. Default: that of the sends.")
    ] = None,
    audience: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="Who may be mailed. The list is its consenting people.")
    ] = None,
    exclude: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="Customers who must not be on a send list.")
    ] = None,
    opt_out: Annotated[
        list[str] | None, typer.Option(metavar="RESPONSE", help="A response or event that means unsubscribed, or none.")
    ] = None,
    event: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Has each row's kind of event. Or none: each row is a send.")
    ] = None,
    where: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN=VALUE", help="Keep only such rows. With != leave them out.")
    ] = None,
    refund: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Has refunded amounts, or marks the rows that are refunds.")
    ] = None,
    rate: Annotated[
        list[str] | None, typer.Option(metavar="CURRENCY=FACTOR", help="What one unit is worth, as in SEK=0.09.")
    ] = None,
    ignore: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN", help="Says nothing of consent or money.")
    ] = None,
    dates: Annotated[
        str | None, typer.Option(metavar="day-first|month-first|year-first", help="How to read 03/04/25.")
    ] = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A sheet to read. Give it once for each.")
    ] = None,
    customer: _Heading = None,
    period: _Heading = None,
    end: _Heading = None,
    offer: _Heading = None,
    cost: _Heading = None,
    spend: _Heading = None,
    response: _Heading = None,
    segment: _Heading = None,
) -> dict[str, Any]:
    from scenarios.files.options import ReadOptions

    headings = {
        "customer": customer,
        "period": period,
        "end": end,
        "offer": offer,
        "cost": cost,
        "spend": spend,
        "response": response,
        "segment": segment,
    }
    named = {name: given for name, given in headings.items() if given}
    return {
        "purchases": purchases,
        "targeted": targeted or (),
        "missing": missing,
        "outcome": outcome,
        "every": every,
        "week_starts": week_starts,
        "timezone": timezone,
        "audience": audience,
        "exclude": exclude,
        "event": event,
        "where": where,
        "refund": refund,
        "rate": parsed(rate, "--rate"),
        "ignore": ignore or (),
        "opt_out": opt_out or (),
        "reading": ReadOptions(encoding=encoding, decimal=decimal, sheet=sheet, dates=dates, headings=named),
    }


def with_reading_flags(command: Callable[..., None]) -> Callable[..., None]:
    """The `command` gets them as `**reading`, turned into the keywords of its Python function."""
    own = [one for one in inspect.signature(command).parameters.values() if one.kind is not one.VAR_KEYWORD]
    shared = inspect.signature(_keywords).parameters

    @functools.wraps(command)
    def with_flags(**flags: Any) -> None:
        keywords = _keywords(**{name: flags.pop(name) for name in shared})
        command(**flags, **keywords)

    with_flags.__signature__ = inspect.Signature([*own, *shared.values()])  # type: ignore[attr-defined]
    with_flags.__annotations__ = {one.name: one.annotation for one in (*own, *shared.values())}
    return with_flags
