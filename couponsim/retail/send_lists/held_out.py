"""Whom a log shows to be held out: those first in a seed's lot, who were left alone beyond all chance.

No policy knows the lot, so whoever a policy or a coin leaves alone is spread evenly over it.
"""

import logging
from functools import cache

import numpy as np

from couponsim.retail.logs.cells import NO_ROW
from couponsim.retail.logs.offers import NO_OFFER
from couponsim.retail.send_lists import trial
from couponsim.retail.send_lists.decision import Decision
from couponsim.retail.send_lists.history import NEVER, last_period_with
from couponsim.retail.send_lists.matching import NOT_IN_LOG
from scenarios.wording import counted
from sim.arrays import Flags, Floats, Integers, Keys, kernel
from sim.consumers.offers import Menu
from sim.errors import shown
from sim.luck import period_key, uniform

notices = logging.getLogger("couponsim")

_TOO_UNLIKELY = 1e-6
_MOST_CUSTOMERS = 50_000  # a sample of these shows a hold-out of one in a thousand
_SEEDS = 10_000  # those from 0 are tried beside the scenario's own, as a lot does not tell its seed
_MOST_TO_SCREEN_BY = 5_000
_LEAST_GAP = 16  # in customers who would be expected there; a wrong seed leaves such a gap about once in 100,000


def is_treatment(menu: Menu) -> Flags:
    """By an offer's number in a log: whether it is one that the hold-out does not get."""
    flags = np.zeros(NO_ROW + 1, dtype=bool)
    flags[1 : len(menu)] = [name != NO_OFFER for name in menu.names[1:]]
    return flags


def held_out_share(lots: Floats, last_treated: Integers, tries: int = 1) -> float | None:
    """The lot below which nobody has been treated since some period, if chance would not do that in so many `tries`."""
    is_treated = last_treated != NEVER
    if not is_treated.any():
        return None
    # For each period, from the latest back: those who were treated then or later.
    _, period, newly_treated = np.unique(-last_treated[is_treated], return_inverse=True, return_counts=True)
    lowest_lot = np.ones(newly_treated.size)
    np.minimum.at(lowest_lot, period, lots[is_treated])
    lowest_lot = np.minimum.accumulate(lowest_lot)
    left_alone = np.searchsorted(np.sort(lots), lowest_lot)
    chance = (1 - newly_treated.cumsum() / lots.size) ** left_alone
    is_clear = chance.min() * chance.size * tries < _TOO_UNLIKELY
    return float(lowest_lot[chance.argmin()]) if is_clear else None


def warn_of_a_broken_holdout(decision: Decision) -> None:
    """Where the list treats customers whom the log shows to be held out."""
    treats = is_treatment(decision.menu)
    is_treated_now = treats[decision.offers]
    if not is_treated_now.any() or (found := _unknown_holdout(decision, treats)) is None:
        return
    seed, share = found
    if broken := np.count_nonzero(trial.holdout_lots(decision.customers[is_treated_now], seed) < share):
        notices.warning(
            "The log shows a hold-out: a share of the customers, drawn by lot, has had only %s or nothing. This list "
            "would send another offer to %s in it. Unless the trial is over, give the scenario its `seed`, which "
            "was %d, and its `trial.holdout`, which was about %.2g.",
            shown(decision.menu.names[0]),
            counted(broken, "customer"),
            seed,
            share,
        )


def _unknown_holdout(decision: Decision, treats: Flags) -> tuple[int, float] | None:
    """The seed and the share of one that goes beyond the scenario's own."""
    replay = decision.replay
    own_seed = decision.rules.lots.seed
    (rows,) = np.nonzero(decision.group != trial.HOLDOUT)
    rows = rows[:: rows.size // _MOST_CUSTOMERS + 1]
    in_log = replay.in_log[rows]
    last_treated = last_period_with(treats[replay.history.panel.offer[in_log]])
    last_treated[in_log == NOT_IN_LOG] = NEVER
    keys = trial.keys_of(decision.customers[rows])
    if (share := held_out_share(trial.holdout_luck(own_seed).draw(keys), last_treated)) is not None:
        return own_seed, share

    (treated,) = np.nonzero(last_treated != NEVER)
    latest_first = treated[np.argsort(-last_treated[treated], kind="stable")[:_MOST_TO_SCREEN_BY]]
    for seed in np.flatnonzero(_leaves_a_gap(_luck_of_seeds(), keys[latest_first])).tolist():
        share = held_out_share(trial.holdout_luck(seed).draw(keys), last_treated, tries=_SEEDS)
        if share is not None:
            return seed, share
    return None


@cache
def _luck_of_seeds() -> Integers:
    return np.array([trial.holdout_luck(seed).key for seed in range(_SEEDS)])


@kernel
def _leaves_a_gap(luck_of_seeds: Integers, treated: Keys) -> Flags:
    """By seed: whether, of the first so many of the `treated`, none has a low lot though many should."""
    leaves_a_gap = np.zeros(luck_of_seeds.size, np.bool_)
    for seed in range(luck_of_seeds.size):
        key = period_key(luck_of_seeds[seed], 0)
        lowest_lot = 1.0
        for count in range(1, treated.size + 1):
            lowest_lot = min(lowest_lot, uniform(key, treated[count - 1]))
            leaves_a_gap[seed] = lowest_lot * count > _LEAST_GAP
            if leaves_a_gap[seed] or lowest_lot * treated.size <= _LEAST_GAP:
                break
    return leaves_a_gap
