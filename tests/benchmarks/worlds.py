"""`fit`, `recommend` and `measure` in the invented worlds of tests/worlds.py. This is no test of speed."""

import logging
from typing import NamedTuple

import numpy as np

import couponsim
from tests.benchmarks.calibration import is_supported
from tests.benchmarks.harness import Figure, side_by_side
from tests.worlds import SPEND_SCENARIO, WORLDS, Cooldown, Oracle, Recommend, run_trial, saving, tuned

CUSTOMERS, SEEDS, DECOY_SEEDS, TRIAL_SEEDS = 2000, range(100, 103), range(100, 140), range(100, 120)
SHARES = dict.fromkeys(["clean", "home", "kinds", "mixed", "mixed-with-segment", "caused", "wear-out"], 90) | {
    "dormant": 75
}
REACTING = ("kinds", "mixed", "home", "dormant", "caused")
DECOYS = ("wear-out", "stockpiling", "chasing", "chasing-with-churn")


class Score(NamedTuple):
    """In percent of never-target's discounted spend."""

    name: str
    is_supported: bool
    stated: list[float] | None  # with its interval
    earned: float
    oracle: float
    cooldown: float


def _closed_loop(name, seed):
    logging.getLogger("couponsim").setLevel(logging.ERROR)
    world = WORLDS[name]
    past = world.log(CUSTOMERS, seed=seed)
    fit = couponsim.fit(past.table())
    policies = Recommend(fit.scenario), Oracle(*tuned(world, Oracle)), Cooldown(*tuned(world, Cooldown))
    stated = fit.saving and [100 * share for share in fit.saving.values()]
    return Score(name, fit.verdict == "supported", stated, *(saving(past, policy)[0] for policy in policies))


def _false_alarm(name, seed):
    return is_supported(*WORLDS[name].log(CUSTOMERS, seed=seed).grids())


def _is_measured_truly(name, seed):
    logging.getLogger("couponsim").setLevel(logging.ERROR)
    log, truth = run_trial(WORLDS[name].log(CUSTOMERS, 26, seed), Cooldown(0.7, 4), 26, seed)
    measured = couponsim.measure(SPEND_SCENARIO | {"seed": seed}, log, since=27).saving
    return measured["low"] <= truth <= measured["high"]


def _earnings(name, scores):
    earned, oracle, cooldown = np.mean([score[3:] for score in scores], axis=0)
    stated = [score.stated[0] for score in scores if score.stated]
    detail = f"stated {np.mean(stated):.1f}" if stated else "none stated"
    detail += f", earned {earned:.2f}, oracle {oracle:.2f}, cool-down {cooldown:.2f}"
    detail += f", supported in {sum(score.is_supported for score in scores)} of {len(scores)}"
    held = sum(score.stated[1] <= score.earned <= score.stated[2] for score in scores if score.stated)
    detail += f", intervals held in {held}"
    if name in SHARES:
        return Figure(f"{name}: share of the oracle's gain", 100 * earned / oracle, "%", f"≥ {SHARES[name]}", detail)
    return Figure(f"{name}: gain", earned, "%", "", detail)


def _rate(what, hits, target):
    return Figure(what, 100 * np.mean(hits), "%", target, f"{sum(hits)} of {len(hits)}")


def figures():
    scores = side_by_side(_closed_loop, [(name, seed) for name in WORLDS for seed in SEEDS])
    yield from (_earnings(name, [score for score in scores if score.name == name]) for name in WORLDS)
    worst = min(scores, key=lambda score: score.earned)
    yield Figure("Largest loss against never targeting", max(-worst.earned, 0), "%", "≤ 0.2", worst.name)
    yield _rate(
        "“supported” where customers react", [one.is_supported for one in scores if one.name in REACTING], "≥ 90"
    )
    stating = [score for score in scores if score.stated]
    yield _rate(
        "Stated intervals that hold the true saving", [s.stated[1] <= s.earned <= s.stated[2] for s in stating], "≥ 90"
    )
    for name in DECOYS:
        yield _rate(f"“supported” in {name}", side_by_side(_false_alarm, [(name, seed) for seed in DECOY_SEEDS]), "≤ 5")
    trials = [(name, seed) for name in WORLDS for seed in TRIAL_SEEDS]
    hits = side_by_side(_is_measured_truly, trials)
    yield _rate("Intervals of `measure` that hold the truth", hits, "≥ 92")
    by_world = np.reshape(hits, (len(WORLDS), -1))
    least = by_world.sum(axis=1).argmin()
    yield _rate(f"The same in the world where fewest do, {list(WORLDS)[least]}", by_world[least].tolist(), "")
