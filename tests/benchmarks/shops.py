"""`fit` and `recommend` in closed loop, on the raw exports of the invented shops of tests/mailer.py."""

import logging
import tempfile
from typing import NamedTuple

import numpy as np

import couponsim
from tests.benchmarks.harness import Figure, commands, seconds, side_by_side
from tests.mailer import SHOPS, Recommend, exports, filtering, score, sunset, tuned

CUSTOMERS, WEEKS, SEEDS = 10_000, 52, range(3)
SHARES = {"wary": 70, "keen": 90}
LIMIT, WEEKS_UNDER_A_LIMIT = 0.03, 4


class Earned(NamedTuple):
    gain: float
    unwelcome: float
    unsubscribes: float


class Score(NamedTuple):
    """In percent, but for the unsubscribes."""

    name: str
    decision: str
    stated: list[float]  # with its interval
    ours: Earned
    sunset: Earned
    filtering: Earned
    unwelcome_under_a_limit: float


def closed_loop(name, seed):
    logging.getLogger("couponsim").setLevel(logging.ERROR)
    habits = SHOPS[name]
    past = habits.history(CUSTOMERS, WEEKS, seed)
    with tempfile.TemporaryDirectory() as folder:
        past.write(folder)
        fit = couponsim.fit(**exports(folder), targeted="*Picked*")
        ours = Earned(*score(past, Recommend(fit.scenario, folder), record=True))
        limited = np.nan
        if name in SHARES:
            scenario = fit.scenario | {"policies": [fit.scenario["policies"][0] | {"violation_limit": LIMIT}]}
            _, limited, _ = score(past, Recommend(scenario, folder), WEEKS_UNDER_A_LIMIT, record=True)
    rivals = (Earned(*score(past, tuned(habits, family))) for family in (sunset, filtering))
    return Score(name, fit.decision, [100 * share for share in fit.saving.values()], ours, *rivals, limited)


def _earnings(name, scores):
    ours, rule, best = (Earned(*np.mean([one[place] for one in scores], axis=0)) for place in (3, 4, 5))
    stated = ", ".join("{:.1f} ({:.1f} to {:.1f})".format(*one.stated) for one in scores)
    earned = ", ".join(f"{one.ours.gain:.2f}" for one in scores)
    detail = f"stated {stated}; earned {earned}; {', '.join(one.decision for one in scores)}"
    if name not in SHARES:
        yield Figure(f"{name}: largest loss", max(0, *(-one.ours.gain for one in scores)), "%", "≤ 0.3", detail)
        yield Figure(f"{name}: advised to go ahead", sum(one.decision == "go ahead" for one in scores), "", "≤ 0")
        return
    detail += f"; filtering {best.gain:.2f}"
    yield Figure(f"{name}: share of filtering's gain", 100 * ours.gain / best.gain, "%", f"≥ {SHARES[name]}", detail)
    is_wary = name == "wary"
    yield Figure(f"{name}: gain", ours.gain, "%", f"≥ {rule.gain:.2f}" * is_wary, f"the sunset rule {rule.gain:.2f}")
    detail = f"the sunset rule {rule.unsubscribes:,.0f}, filtering {best.unsubscribes:,.0f}"
    yield Figure(f"{name}: unsubscribes", ours.unsubscribes, "", f"≤ {rule.unsubscribes:.0f}" * is_wary, detail)
    worst = max(one.unwelcome_under_a_limit for one in scores)
    yield Figure(f"{name}: unwelcome sends under a limit of {LIMIT:.0%}, at most", worst, "%", f"≤ {125 * LIMIT:g}")


def _times():
    with commands() as (folder, run):
        flags = ["--purchases", "orders.csv", "--audience", "subscribers.csv", "--targeted", "*Picked*"]
        for name, habits in SHOPS.items():
            habits.history(CUSTOMERS, WEEKS).write(folder)
            taken = seconds(lambda name=name: run("fit", "events.csv", *flags, "--out", name))
            yield Figure(f"{name}: `couponsim fit`", taken, " s", "≤ 60")


def figures():
    scores = side_by_side(closed_loop, [(name, seed) for name in SHOPS for seed in SEEDS])
    for name in SHOPS:
        yield from _earnings(name, [one for one in scores if one.name == name])
    hits = [one.stated[1] <= one.ours.gain <= one.stated[2] for one in scores]
    yield Figure("Stated intervals that hold the true gain", 100 * np.mean(hits), "%", "≥ 90", f"of {len(hits)} logs")
    yield from _times()
