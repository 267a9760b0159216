"""`measure` on invented trials: its false verdicts, its intervals, and the trials that it advises. No test of speed."""

import logging
import tempfile
from pathlib import Path

import numpy as np

import couponsim
from couponsim.retail.logs.options import LogOptions
from couponsim.retail.logs.reading import read_log
from couponsim.retail.trials.trial_size import TrialSize
from tests import trials
from tests.benchmarks.harness import Figure, side_by_side
from tests.mailer import SHOPS

TRIALS, SHOP_TRIALS, SHOP_CUSTOMERS = 200, 20, 2000
KINDS = {"an ordinary trial": trials.ordinary, **trials.AWKWARD}
_AFTERWARDS = 10**6  # added to a seed, for a trial with luck of its own


def _measured(arguments):
    logging.getLogger("couponsim").setLevel(logging.ERROR)
    return couponsim.measure(**arguments)


def _paid(arguments):
    return _measured(arguments).answer.startswith("The offers paid")


def _verdict(kind, seed, lift):
    return _measured(KINDS[kind](seed, lift)).answer.partition(":")[0]


def _weekly(seed, lift, holdout=0.2, periods=8, buys=0.5, customers=2000):
    spend = trials.ordinary_spend(np.random.default_rng(seed), customers, 8 + periods, buys)
    is_held_out = trials.lots(customers, seed) < holdout
    log = trials.labelled(trials.log_of(spend, is_held_out, lift=lift), is_held_out)
    return {"scenario": None, "log": log, "since": 8, "group": "arm", "control": "control"}


def _sparse(seed, lift, holdout=0.2, periods=8):
    return _weekly(seed, lift, holdout, periods, buys=0.05, customers=4000)


def _one_off(seed, lift, holdout=0.5, periods=1):
    buys = 0.0057, 0.0057 * (1 + lift)
    test = trials.one_off_test(np.random.default_rng(seed), 64_000, (holdout, 1 - holdout), buys)
    return {"scenario": None, "log": test, "group": "arm", "control": "No mail"}


PILOTS = {"weekly buyers": (_weekly, 0.15), "rare buyers": (_sparse, 0.5), "a one-off test": (_one_off, 0.9)}


def _advised_trial(pilot, seed):
    """Whether it shows the saving that it was planned for, and the true one. None if no trial is advised."""
    trial, lift = PILOTS[pilot]
    needed = _measured(trial(seed, lift)).details["trial_needed"]
    if needed["holdout"] is None:
        return None
    plan = needed["holdout"], needed["periods"]
    return [_paid(trial(seed + _AFTERWARDS, saving, *plan)) for saving in (needed["saving"], lift)]


def _true_saving(past, weeks):
    """Of targeting everyone, for those who were there before."""
    spend = []
    for is_targeted in (False, True):
        shop = past.fork()
        weekly = [shop.week(np.full(shop.size, is_targeted), record=False) for _ in range(weeks)]
        spend.append(np.sum(weekly, axis=0)[past.joins < past.now].sum())
    return spend[1] / spend[0] - 1


def _in_a_shop(name, seed):
    """Whether the interval holds the truth, half its width, and the half that was planned from the year before."""
    past = SHOPS[name].history(SHOP_CUSTOMERS, 52, seed)
    truth = _true_saving(past, 13)
    with tempfile.TemporaryDirectory() as folder:
        # The export ends within the last week, which therefore does not count.
        arguments, _ = trials.mailer_trial(past, 14, Path(folder), seed)
        saving = _measured(arguments).saving
        past.write(folder)
        options = LogOptions.of(targeted=arguments["targeted"], reading=arguments["reading"])
        spend = read_log(arguments["log"], arguments["purchases"], options).amount[:, :-1]
    planned = TrialSize.of(*np.split(spend, [26], axis=1), len(spend), truth).margin(0.2, 13)
    return saving["low"] <= truth <= saving["high"], (saving["high"] - saving["low"]) / 2, planned


def _rate(what, hits, target, more=""):
    return Figure(what, 100 * np.mean(hits), "%", target, f"{sum(hits)} of {len(hits)}{more}")


def verdicts():
    for kind in KINDS:
        found = side_by_side(_verdict, [(kind, seed, 0) for seed in range(TRIALS)])
        others = f"; lost money {found.count('The offers lost money')}"
        yield _rate(f"“paid” with no effect: {kind}", [one == "The offers paid" for one in found], "≤ 5", others)
    for kind in list(KINDS)[:3]:
        found = side_by_side(_verdict, [(kind, seed, 0.1) for seed in range(TRIALS)])
        yield _rate(f"“paid” with a saving of 10%: {kind}", [one == "The offers paid" for one in found], "")


def advice():
    for pilot in PILOTS:
        shown = filter(None, side_by_side(_advised_trial, [(pilot, seed) for seed in range(TRIALS)]))
        planned_for, true = zip(*shown, strict=True)
        yield _rate(f"Advised trials that show the saving planned for: {pilot}", planned_for, "≥ 80")
        yield _rate(f"Advised trials that show the true saving: {pilot}", true, "≥ 80")


def shops():
    holds = []
    for name in SHOPS:
        own, real, planned = zip(*side_by_side(_in_a_shop, [(name, seed) for seed in range(SHOP_TRIALS)]), strict=True)
        holds += own
        detail = f"planned ±{np.mean(planned):.1%}, real ±{np.mean(real):.1%}"
        yield Figure(
            f"{name}: error of the planned margin", 100 * abs(sum(planned) / sum(real) - 1), "%", "≤ 10", detail
        )
    yield _rate("Intervals that hold the truth in the shops", holds, "≥ 90")


def figures():
    yield from verdicts()
    yield from advice()
    yield from shops()
