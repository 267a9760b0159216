"""The arguments that say how to read a log, given once for the four functions that have them."""

import inspect
from collections.abc import Callable
from textwrap import dedent
from typing import Any, TypeVar

from couponsim.retail.logs.options import LogOptions

Function = TypeVar("Function", bound=Callable[..., Any])

_TEXT = """
    Args for reading the log:
        log: The offers that were sent, with what followed unless that is in `purchases`. Like `purchases`, `audience`
            and `exclude`, it is a file, a folder, a DataFrame, or a list of them.
        purchases: The outcomes, if they are in a table of their own.
        targeted: The names of the targeted offers, or patterns such as "*picked for you*".
        missing: What a period with no purchase row means: "zero" or "unknown".
        outcome: "cost", "spend" or "response", if the log has several.
        every: The length of a period: "day", "week", "fortnight", "month", "quarter" or a number.
        week_starts: The first day of a week, such as "monday".
        timezone: The zone in which days begin, such as "Europe/Berlin".
        audience: Who may be mailed. A send list is its consenting people.
        exclude: Customers who must not be on a send list.
        opt_out: The responses or events that mean unsubscribed.
        event: The heading of the column with each row's kind of event, or "none" if each row is a send.
        where: The rows to keep, as {"Currency": "EUR"} or ["Currency=EUR", "Status!=draft"].
        refund: The heading of the column with refunded amounts, or of one that marks the rows that are refunds.
        rate: What one unit of each other currency is worth, as in {"SEK": 0.09}.
        ignore: The headings of columns that say nothing of consent or money, whatever their values suggest.
        reading: A ReadOptions, for what a file leaves open.
        progress: Whether to show progress on standard error.

    Example:"""


def reads_a_log(function: Function) -> Function:
    """Shows the function's `**how_to_read` as the keywords of `LogOptions.of`, in its signature and its docstring."""
    signature = inspect.signature(function)
    own = [one for one in signature.parameters.values() if one.kind is not one.VAR_KEYWORD]
    shared = inspect.signature(LogOptions.of).parameters.values()
    function.__signature__ = signature.replace(parameters=[*own, *shared])  # type: ignore[attr-defined]
    if function.__doc__:
        function.__doc__ = inspect.cleandoc(function.__doc__).replace("\nExample:", dedent(_TEXT))
    return function
