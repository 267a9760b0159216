"""From a log's rows to a panel that can be fitted, or a refusal that says what the log lacks."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from scenarios.files.table import plain
from scenarios.logs.periods import Calendar
from scenarios.logs.reading import NO_OFFER, NO_ROW, OUTCOMES, Rows
from scenarios.wording import listed
from sim import limits
from sim.arrays import Floats
from sim.calibration.panel import Panel
from sim.errors import InputError, check_choice, check_number, located, shown, suggest

FEWEST_CUSTOMERS, FEWEST_PERIODS, FEWEST_OUTCOMES, FEWEST_IN_A_SEGMENT = 50, 5, 200, 20
MOST_CELLS = 30_000_000
_SOUNDS_TARGETED = re.compile(r"^(?!(un|non|not|no)_?(target|person)).*(target|personal)|^hp$")
_SOUNDS_GOOD = re.compile(r"^(click|redee|redemp|purchas|b(uy|ought)|order|conver|accept|open|good|yes$|true$|1$)")
_SOUNDS_BAD = re.compile(r"^(opt(ed)?_?out|unsub|complain|spam|churn|reject|bad)")


@dataclass(frozen=True, eq=False)
class Prepared:
    panel: Panel
    kind: str
    offers: list[str]
    segments: list[str]
    responses: list[str]
    costs: Floats | None  # by response
    costs_are_guessed: bool
    calendar: Calendar
    rows: int
    headings: Mapping[str, str]


def prepare(rows: Rows, outcome: str | None, targeted: Sequence[str], costs: Mapping[str, float]) -> Prepared:
    with located(source=rows.table.source):
        kind = _kind(rows, outcome)
        offers, first_targeted = _ranked_offers(rows, targeted)
        if (cells := rows.customers.size * (int(rows.period.max()) + 1)) > MOST_CELLS:
            problem = f"{cells:,} customer-periods are more than the {MOST_CELLS:,} that can be fitted."
            raise InputError(f"{problem} Fit a sample of the customers.")
        number_of = [offers.index(name) for name in rows.offers]
        grid, responses = rows.offer_grid(number_of), list[str]()
        if kind == "response":
            response, responses = rows.responses()
            if len(responses) > limits.SIGNALS:
                raise InputError(
                    f"{len(responses):,} kinds of response are too many. Merge them into {limits.SIGNALS}."
                )
            codes = rows.response_grid(response, number_of, grid)
            value = np.where(codes < 0, np.nan, codes)
        else:
            value = rows.amount_grid(kind, grid.shape)
        segment, segments = rows.segments() or (np.zeros(rows.customers.size, dtype=int), ["all"])
        panel = Panel(grid * (grid != NO_ROW), value, segment.astype(int), len(offers), len(segments), first_targeted)
        _check_thickness(panel, kind, offers, segments)
    by_response = _response_costs(responses, costs)
    return Prepared(
        panel,
        kind,
        offers,
        segments,
        responses,
        by_response,
        bool(responses and not costs),
        rows.calendar,
        rows.period.size,
        rows.table.options.headings,
    )


def _kind(rows: Rows, outcome: str | None) -> str:
    if outcome is not None:
        check_choice(outcome, OUTCOMES, "outcome", "--outcome")
        check_choice(outcome, (name for name in OUTCOMES if name in rows.table.columns), "column", "--outcome")
    elif len(rows.outcomes) > 1:
        raise InputError(f"it has the columns {listed(rows.outcomes)}. Say which to fit with --outcome.")
    return outcome or rows.outcomes[0]


def _ranked_offers(rows: Rows, targeted: Sequence[str]) -> tuple[list[str], int]:
    """Untargeted offers first, with a real one before none, and within each kind the commoner first."""
    if len(rows.offers) > limits.OFFERS:
        problem = f"it has {len(rows.offers):,} offers, such as {shown(rows.offers[:4])}."
        raise InputError(f"{problem} Group them into at most {limits.OFFERS} kinds, such as generic and targeted.")
    for name in targeted:
        if plain(name) not in map(plain, rows.offers):
            raise InputError(f"there is no offer {shown(name)}. {suggest(name, rows.offers)}", "--targeted")
    named = [plain(name) for name in targeted]
    flags = [plain(name) in named if named else bool(_SOUNDS_TARGETED.search(plain(name))) for name in rows.offers]
    if len(flags) == 1 or all(flags):
        problem = f"its only offers are {shown(rows.offers)}, so there is nothing to compare them with."
        raise InputError(f"{problem} Add the periods with the other kind of offer, or with none.")
    if not any(flags):
        raise InputError(f"none of the offers {shown(rows.offers)} sounds targeted. Name that one with --targeted.")
    counts = np.bincount(rows.offer)
    order = sorted(range(len(flags)), key=lambda n: (flags[n], rows.offers[n] == NO_OFFER, -counts[n]))
    return [rows.offers[n] for n in order], flags.count(False)


def _check_thickness(panel: Panel, kind: str, offers: list[str], segments: list[str]) -> None:
    lacks, is_long = [], panel.seen.sum(axis=1) >= FEWEST_PERIODS
    if is_long.sum() < FEWEST_CUSTOMERS:
        lacks.append(f"{FEWEST_CUSTOMERS} customers with {FEWEST_PERIODS} or more periods (it has {is_long.sum()})")
    for name, cells in (("targeted", panel.targeted), ("other", ~panel.targeted)):
        if (count := (cells & panel.seen).sum()) < FEWEST_OUTCOMES:
            lacks.append(f"{FEWEST_OUTCOMES} outcomes of {name} offers (it has {count})")
    if not lacks:
        outcomes = np.bincount(panel.offer[panel.seen], minlength=len(offers))
        lacks += [f"an outcome of the offer {shown(offers[n])}" for n in np.flatnonzero(outcomes == 0)]
        sizes = np.bincount(panel.segment[is_long], minlength=len(segments))
        for number in np.flatnonzero(sizes < FEWEST_IN_A_SEGMENT)[:3]:
            lacks.append(
                f"{FEWEST_IN_A_SEGMENT} such customers in segment {shown(segments[number])} (it has {sizes[number]})"
            )
        if np.nanmin(panel.value) == np.nanmax(panel.value):
            lacks.append(f"a {kind} that varies")
        elif kind == "spend" and (panel.value > 0).sum() < FEWEST_OUTCOMES:
            lacks.append(f"{FEWEST_OUTCOMES} periods with spend above 0 (for negative revenue, call the column cost)")
    if lacks:
        raise InputError(f"the log is too thin to fit. It needs {listed(lacks)}.")


def _response_costs(responses: list[str], given: Mapping[str, float]) -> Floats | None:
    """A response that is not named costs nothing. With none named, the words are all there is to go by."""
    if not responses:
        if given:
            raise InputError("it gives costs to responses, and this fit is not of responses.", "--value")
        return None
    costs, names = np.zeros(len(responses)), [plain(name) for name in responses]
    for name, cost in given.items():
        if plain(name) not in names:
            raise InputError(f"there is no response {shown(name)}. {suggest(name, responses)}", "--value")
        costs[names.index(plain(name))] = check_number(cost, f"--value {name}")
    if not given:
        costs = np.array([bool(_SOUNDS_BAD.match(name)) - float(bool(_SOUNDS_GOOD.match(name))) for name in names])
    if np.ptp(costs) == 0:
        problem = f"nothing says which of the responses {shown(responses)} are good and which bad."
        raise InputError(f"{problem} Give their costs, as in --value {responses[-1]}=-5 for revenue of 5.", "--value")
    return costs
