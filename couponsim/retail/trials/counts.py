"""What the customers of a trial did, beside what they spent: who unsubscribed, who bought, and their clicks."""

from typing import NamedTuple

import numpy as np

from couponsim.retail.logs.trial_rows import Happenings
from couponsim.retail.trials.comparison import Comparison, compare, compare_shares
from couponsim.retail.trials.trial import Trial
from scenarios.wording import amount, percent
from sim.arrays import Flags, Integers

UNSUBSCRIBES = "unsubscribes"
BUYERS = "buyers"
CLICKS = "clicks"
_ROUNDING = 1e-9  # what adding up purchases and their refunds may leave


class Count(NamedTuple):
    """Clicks are compared per customer, and the others as a share of customers."""

    name: str
    holdout: int
    others: int
    comparison: Comparison

    @classmethod
    def of(cls, name: str, by_customer: Integers, is_held_out: Flags) -> "Count":
        if name == CLICKS:
            found = compare(by_customer.astype(float), None, is_held_out)
        else:
            found = compare_shares(by_customer > 0, is_held_out)
        return cls(name, int(by_customer[is_held_out].sum()), int(by_customer[~is_held_out].sum()), found)

    @property
    def rose(self) -> bool:
        return self.comparison.low > 0

    @property
    def is_clear(self) -> bool:
        return self.rose or self.comparison.high < 0

    def written(self, value: float) -> str:
        is_small = max(self.comparison.holdout, self.comparison.others) < 0.1
        return amount(value, 2 + 2 * is_small) if self.name == CLICKS else percent(value, 1 + is_small)


def counts_by_customer(trial: Trial) -> dict[str, Integers]:
    """For those who are compared, and only what the log records."""
    log = trial.log
    counts = {}
    if trial.rows.opt_outs is not None:
        counts[UNSUBSCRIBES] = _in_trial(trial.rows.opt_outs, trial)
        if are_opt_outs_misdated(trial):
            counts[UNSUBSCRIBES] = np.bincount(trial.rows.opt_outs.customer, minlength=log.customers.size)
    if log.outcome == "spend" and log.amount is not None:
        counts[BUYERS] = (np.nansum(log.amount[:, trial.span], axis=1) > _ROUNDING).astype(int)
    if trial.rows.clicks is not None:
        counts[CLICKS] = _in_trial(trial.rows.clicks, trial)
    return {name: own[trial.is_compared] for name, own in counts.items()}


def are_opt_outs_misdated(trial: Trial) -> bool:
    """A status is dated by the customer's last row. For a hold-out that is sent nothing, that precedes the trial."""
    opt_outs = trial.rows.opt_outs
    if opt_outs is None or not trial.is_holdout_mailed_less:
        return False
    left_earlier = np.isin(np.flatnonzero(trial.is_compared), opt_outs.customer[opt_outs.period < trial.since])
    return compare_shares(left_earlier, trial.is_held_out).high < 0


def _in_trial(happenings: Happenings, trial: Trial) -> Integers:
    """Replies come late, so they count up to the end of the export, unless the hold-out changed before that."""
    is_inside = (happenings.period >= trial.since) & (happenings.period < (trial.change or np.inf))
    return np.bincount(happenings.customer[is_inside], minlength=trial.log.customers.size)
