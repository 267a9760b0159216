"""One customer's offers, responses and belief, period by period, and what tipped the decision."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from couponsim.retail.logs.calendar import Calendar
from couponsim.retail.logs.cells import NO_ROW
from couponsim.retail.logs.customers import index_in
from couponsim.retail.logs.reading import OfferLog
from couponsim.retail.send_lists.decision import Decision
from couponsim.retail.send_lists.mailable import why_not_listed
from couponsim.retail.send_lists.matching import NOT_IN_LOG
from couponsim.retail.send_lists.reasons import Reasons
from policies.catalogue.hearing import Friend, HearsFriends
from scenarios.wording import amount, counted, percent, printable
from sim.arrays import Integers
from sim.consumers.population import Population
from sim.errors import InputError, shown


@dataclass(frozen=True)
class Explanation:
    """It is begun while the log's amounts are still as they were read, and finished once the list is decided."""

    customer: str
    calendar: Calendar
    row: int | None  # among the listed customers
    why_not_listed: str | None
    past: dict[str, list[str]]  # by column: a cell for each period of the log

    @classmethod
    def begin(cls, customer: str, log: OfferLog, listed: Population, in_log: Integers) -> "Explanation":
        names = listed.customers()
        customer = customer.encode(errors="replace").decode()
        if (row := int(index_in(pa.array([customer]), pa.array(names, pa.string()))[0])) >= 0:
            return cls(names[row], log.calendar, row, None, _past(log, int(in_log[row])))
        if (why := why_not_listed(log, customer)) is None:
            hint = f"Write the identifier as the log does, such as {shown(names[0])}."
            raise InputError(f"there is no customer {shown(customer)}. {hint}", "--explain")
        return cls(customer, log.calendar, None, why, {})

    def finish(self, decision: Decision, reasons: Reasons) -> str:
        period = self.calendar.name(decision.replay.now)
        if self.row is None:
            return f"Customer {shown(self.customer)} is not on the list for {period}: {self.why_not_listed}."
        names = decision.menu.names
        turns = [[names[offer], why] for offer, why in reasons.of_one(self.row)]
        lines = [
            f"Customer {shown(self.customer)} gets {shown(names[decision.offers[self.row]])} in {period}.",
            "",
            *self._history(decision, self.row),
            "",
            "p_alerted is the chance of being Alerted as it stood before each period's offer.",
            *_details(decision, self.row),
            "",
            "The decision, step by step:",
            *(f"  {line}" for line in _aligned(turns)),
        ]
        return "\n".join(lines)

    def _history(self, decision: Decision, row: int) -> list[str]:
        assert decision.beliefs.trace is not None
        periods = decision.replay.now + 1
        beliefs = [*decision.beliefs.trace.p_alerted, decision.beliefs.p_alerted[row]]
        columns = {"period": self.calendar.labels(periods), "p_alerted": [percent(one) for one in beliefs]}
        for heading, cells in self.past.items():
            columns[heading] = cells + [""] * (periods - len(cells))
        columns["offer"][-1] = f"{decision.menu.names[decision.offers[row]]} (next)"
        return _aligned([list(columns), *zip(*columns.values(), strict=True)])


def _past(log: OfferLog, place: int) -> dict[str, list[str]]:
    if place == NOT_IN_LOG:
        return {"offer": []}
    past = {"offer": ["" if offer == NO_ROW else log.offers[offer] for offer in log.offer[place]]}
    if log.response is not None:
        past["response"] = ["" if response < 0 else log.responses[response] for response in log.response[place]]
    if log.amount is not None:
        past[log.outcome] = ["" if np.isnan(one) else f"{one:.10g}" for one in log.amount[place]]
    return past


def _details(decision: Decision, row: int) -> list[str]:
    replay = decision.replay
    beliefs = decision.beliefs
    details = []
    if (place := replay.in_log[row]) == NOT_IN_LOG:
        details.append("The log does not have this customer, so it rests on the scenario alone.")
    elif (level := replay.history.level[place]) != 1:
        details.append(f"Their spend is read against their own level, which is {level:.2f} times the usual one.")
    if delay := decision.menu.longest_delay:
        window = counted(delay, "period")
        details.append(f"Responses take up to {window}. One that is not yet due is pending, and has not moved it.")
    for rows, retailer in decision.served:
        if row in rows and isinstance(retailer.policy, HearsFriends):
            details += _of_friends(retailer.policy.as_a_friend(int(np.searchsorted(rows, row))))
    if beliefs.is_detailed:
        details.append(f"Their likeliest kind is {shown(beliefs.kinds[row])}.")
    if beliefs.is_detailed and (offer := decision.offers[row]):
        gain = beliefs.gains(decision.offers)[row]
        names = decision.menu.names
        details.append(f"In this period, {shown(names[offer])} should gain {gain:.4g} over {shown(names[0])}.")
    return details


def _of_friends(friend: Friend | None) -> list[str]:
    if friend is None:
        return []
    if not friend.friends:
        return ["They have no friend in the edge list."]
    return [
        f"They have {counted(friend.friends, 'friend')}, and their p_alerted allows for violations among those.",
        f"The chance that a story from the last period convinced them is {percent(friend.p_told)}.",
        f"Violating them counts as {amount(friend.price)} more, for the harm that they would pass on.",
    ]


def _aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip() for row in cells]
