"""The arguments that say how to read a log, described once for the four functions that have them."""

import inspect
from collections.abc import Callable
from textwrap import dedent
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

_TEXT = """
    Args for reading the log:
        log: The offers that were sent, with what followed unless that is in `purchases`. Like `purchases` and
            `exclude`, it is a file, a folder, a DataFrame, or a list of them.
        purchases: The outcomes, if they are in a table of their own.
        targeted: The names of the targeted offers, or patterns such as "*picked for you*".
        missing: What a period with no purchase row means: "zero" or "unknown".
        outcome: "cost", "spend" or "response", if the log has several.
        every: The length of a period: "day", "week", "fortnight", "month", "quarter" or a number.
        week_starts: The first day of a week, such as "monday".
        exclude: Customers who must not be on a send list.
        opt_out: The responses that mean unsubscribed.
        reading: A ReadOptions, for what a file leaves open.
        progress: Whether to show progress on standard error.

    Example:"""


def reads_a_log(function: Function) -> Function:
    """Puts their description into the docstring, in front of its example."""
    if function.__doc__:
        function.__doc__ = inspect.cleandoc(function.__doc__).replace("\nExample:", dedent(_TEXT))
    return function
