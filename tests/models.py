"""Populations and scenarios that several test files use. All are invented."""

import json
from pathlib import Path

import numpy as np
import tomli_w

from sim import Chain, Market, Offer, Population, Segment, Uniform
from sim.experiment.exact import exact_cost
from sim.horizon import Horizon

ROOT = Path(__file__).parents[1]
CASES = {case["name"]: case for case in json.loads((ROOT / "tests/data/solved-cases.json").read_text())["cases"]}
OFFERS = (Offer("generic", 3), Offer("targeted", [1, 12]))
SIGNALLED = {"generic": {"cost": 3}, "targeted": {"cost": [1, 12], "signal": [[0.8, 0.2], [0.1, 0.9]]}}
THREE_STATES = ("Normal", "Uneasy", "Alerted")
THREE_CHAIN = [[0.85, 0.1, 0.05], [0.3, 0.5, 0.2], [0.1, 0.2, 0.7]]


def one_segment(become=0.1, stay=0.7, *, offers=OFFERS, consumers=1, seed=0, **keys):
    return Population([Segment("all", consumers, Chain(become, stay), **keys)], offers, seed=seed)


def mixed(consumers=300, *, offers=OFFERS, seed=0, **wary):
    calm = Segment("calm", consumers * 2 // 3, Chain(Uniform(0.01, 0.08), Uniform(0.4, 0.8)))
    other = Segment("wary", consumers // 3, Chain(Uniform(0.03, 0.25), Uniform(0.7, 0.98)), **wary)
    return Population([calm, other], offers, seed=seed)


def three_levels(consumers=200, *, offers=None, concentration=30, seed=0):
    after = Chain(transition=[[0.8, 0.13, 0.07], [0.2, 0.5, 0.3], [0.05, 0.15, 0.8]], concentration=concentration)
    segment = Segment("all", consumers, Chain(transition=THREE_CHAIN, concentration=concentration), {"targeted": after})
    return Population([segment], offers or (Offer("generic", 6), Offer("targeted", [1, 9, 16])), THREE_STATES, seed)


def case_scenario(case, belief):
    """A solved case as a scenario."""
    offers = case["offers"]
    after = {offer["name"]: {"transition": offer["transition"]} for offer in offers[1:]}
    return {
        "discount": case["discount"],
        "states": case["states"],
        "offers": {offer["name"]: {"cost": offer["cost"], "signal": offer["signal"]} for offer in offers},
        "segments": [{"consumers": 1, "transition": offers[0]["transition"], "after": after, "initial": belief}],
    }


def small(**keys):
    return {
        "discount": 0.9,
        "periods": 30,
        "offers": {"generic": {"cost": 3}, "targeted": {"cost": [1, 12]}},
        "segments": [
            {"name": "calm", "consumers": 200, "become_alerted": {"uniform": [0.01, 0.1]}, "stay_alerted": 0.6},
            {"name": "wary", "consumers": 100, "become_alerted": 0.1, "stay_alerted": {"beta": [8, 2]}},
        ],
    } | keys


def endless(discount):
    return Horizon.of_run(discount).endless


def saved(folder, scenario, name="study.toml"):
    (folder / name).write_text(tomli_w.dumps(scenario), encoding="utf-8")
    return folder / name


def finished(population, policy, discount=0.9, periods=40, **options):
    market = Market(population, policy, discount, periods, **options)
    market.run()
    return market


def exact_costs(population, policy, discount=0.9, periods=40):
    market = Market(population, policy, discount, periods)
    return np.concatenate([exact_cost(block.cohort, block.retailer.known, policy) for block in market.blocks])
