"""The period that a list is for, counted from the log's first."""

import datetime
import logging
from dataclasses import replace

import numpy as np

from couponsim.retail.logs.calendar import Calendar
from couponsim.retail.logs.reading import OfferLog
from policies.catalogue.optimal import Optimal
from scenarios.wording import counted
from sim import limits
from sim.errors import InputError, shown
from sim.horizon import Horizon
from sim.retailer.policy import Policy

notices = logging.getLogger("couponsim")


def period_to_send_in(at: str | int | None, log: OfferLog) -> int:
    """A day after the last send means the next period."""
    calendar = log.calendar
    after_last = log.periods
    if at is None:
        return after_last
    time = calendar.time_of(str(datetime.date.today() if at == "today" else at), "--at")
    now = int(calendar.count(np.array(time)))
    if now == after_last - 1 and time > max(log.last_send, calendar.starting_with(now).first):
        now = after_last
    last = calendar.name(after_last - 1)
    if not after_last <= now <= after_last + limits.PERIODS // 20:
        problem = f"{shown(at)} is not soon after the log, which ends with {last}."
        if now < after_last:
            problem += f" It has sends up to {calendar.time(log.last_send)}."
            problem += " Leave out test mails with --where, or use an earlier export."
        raise InputError(problem, "--at")
    if now > after_last:
        notices.warning(
            "The export looks stale: it ends with %s, and the list is for %s. Any sends, responses and opt-outs of "
            "the %s in between are missing. Export the log again.",
            last,
            calendar.name(now),
            counted(now - after_last, "period"),
        )
    return now


def horizon_for(policy: Policy, run: Horizon, calendar: Calendar, now: int) -> Horizon:
    """That of the scenario's `run`. If the log has outlasted that, it is stretched to hold the period `now`."""
    if now >= run.periods and isinstance(policy, Optimal) and not policy.planned_horizon(run).is_endless:
        problem = f"the plan for these {run.periods:,} ends with {calendar.name(run.periods - 1)}."
        hint = f"For {calendar.name(now)}, set it to the whole campaign's length, counted from the log's first period."
        raise InputError(f"{problem} {hint}", "periods")
    return replace(run, periods=max(run.periods, now + 1))
