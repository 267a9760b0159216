"""The example with strategic consumers, against a game of two periods that is solved by hand.

A generic offer costs 3, and a targeted one 1 if Normal and 12 if Alerted. The discount is 0.9. Consumers become Alerted
with the chance 0.05 and stay so with 0.55, so 0.05 / (0.05 + 0.45) = 0.1 are Alerted in each period, and a blind
targeted offer costs 0.9 × 1 + 0.1 × 12 = 2.1. Every “pause” rule targets in period 0. “pause 0” does so again in
period 1. The longer pauses do so only for those who seemed Normal, and so are all the same rule here.

The retailer's cost for a consumer who:

                    is honest                                         feigns                hides
    never target    3 × 1.9 = 5.7                                     5.7                   5.7
    pause 0         2.1 × 1.9 = 3.99                                  3.99                  3.99
    pause 1         2.1 + 0.9 × (0.1 × 3 + 0.9 × 1.55) = 3.6255       2.1 + 0.9 × 3 = 4.8   3.99

where 1.55 = 0.95 × 1 + 0.05 × 12 is the cost of targeting someone who was Normal. A pause thus saves 0.3645 on the
honest, loses 0.81 on those who feign, and makes no difference on those who hide. It is the best response while
feigning / honest < 0.3645 / 0.81 = 0.45. Above that, “pause 0” is.

The payoff of a consumer who gains n from a targeted offer if Normal and a if Alerted, and pays 0.1 for a bluff:

                    is honest            feigns                   hides
    pause 0         1.8 n + 0.2 a        1.8 n + 0.2 a − 0.18     1.8 n + 0.2 a − 0.02
    pause 1         1.755 n + 0.145 a    0.9 n + 0.1 a − 0.09     1.8 n + 0.2 a − 0.02

where 1.755 = 0.9 + 0.9 × 0.95 and 0.145 = 0.1 + 0.9 × 0.05. Against “pause 0” everyone is honest. Against “pause 1”:

    Private  (−1, −3)   −2.19                −1.29, the best          −2.42
    Thrifty  (2, 1)     3.655                1.81                     3.78, the best
    Ordinary (1, −3)    1.32, the best       0.51                     1.18
"""

import re

import numpy as np
import pandas as pd
import pytest

import couponsim
from couponsim import Always, InputError, Market, Mechanism, Optimal
from couponsim.page.controls import Slider
from couponsim.page.form import Form
from couponsim.page.what_if import WhatIf
from scenarios.examples.strategic import HABITS, RULES, Bluffing, Game, Group, Position, play, simulate
from scenarios.inputs.scenario import Scenario
from tests.models import ROOT, one_segment, saved, small

PLUGIN = ROOT / "scenarios/examples/strategic.py"

# By rule and habit: the cost, the targeted offers, the violations and the bluffs.
SOLVED = {
    ("never target", "honest"): (5.7, 0, 0, 0),
    ("never target", "feign"): (5.7, 0, 0, 0),
    ("never target", "hide"): (5.7, 0, 0, 0),
    ("pause 0", "honest"): (3.99, 2, 0.2, 0),
    ("pause 0", "feign"): (3.99, 2, 0.2, 1.8),
    ("pause 0", "hide"): (3.99, 2, 0.2, 0.2),
} | {
    (f"pause {wait}", habit): totals
    for wait in range(1, 7)
    for habit, totals in {
        "honest": (3.6255, 1.9, 0.145, 0),
        "feign": (4.8, 1, 0.1, 0.9),
        "hide": (3.99, 2, 0.2, 0.2),
    }.items()
}
EXACT = {
    key: dict(zip(("cost", "targeted", "violations", "bluffs"), totals, strict=True)) for key, totals in SOLVED.items()
}

# With 10% Private, feigning / honest = 0.1 / 0.7, so the pause stays: 0.1 × 4.8 + 0.2 × 3.99 + 0.7 × 3.6255 = 3.81585.
SETTLES = """\
1. Retailer: pause 1 (3.63). Consumers: Private feign, Thrifty hide, Ordinary honest (3.82).
2. Retailer: pause 1 (3.82). Consumers: Private feign, Thrifty hide, Ordinary honest (3.82).
Play settles at “pause 1”.
Bluffing costs the retailer 0.19 per consumer: 3.82 against 3.63.
"""
# With 40% it is 0.4 / 0.4, so the pause goes: 0.4 × 4.8 + 0.2 × 3.99 + 0.4 × 3.6255 = 4.1682 is more than 3.99.
# The cycle's four turns cost (3.99 + 3.99 + 3.6255 + 4.1682) / 4 = 3.943425.
CYCLES = """\
1. Retailer: pause 1 (3.63). Consumers: Private feign, Thrifty hide, Ordinary honest (4.17).
2. Retailer: pause 0 (3.99). Consumers: Private honest, Thrifty honest, Ordinary honest (3.99).
3. Retailer: pause 1 (3.63). Consumers: Private feign, Thrifty hide, Ordinary honest (4.17).
Play cycles through the last 2 rounds.
Bluffing costs the retailer 0.32 per consumer: 3.94 against 3.63.
"""
DECIMAL = re.compile(r"\d+\.\d+")


def groups(private_share):
    return [
        Group("Private", private_share, -1, -3),
        Group("Thrifty", 0.2, 2, 1),
        Group("Ordinary", 0.8 - private_share, 1, -3),
    ]


def totals_of(population, policy, *mechanisms, periods=20):
    market = Market(population, policy, 0.9, periods, mechanisms=mechanisms)
    market.run()
    return market.totals()


@pytest.fixture(scope="module")
def simulated():
    return simulate(one_segment(0.05, 0.55, consumers=200_000), discount=0.9, periods=2)


def test_the_simulated_outcomes_are_those_solved_by_hand(simulated):
    assert simulated.keys() == EXACT.keys()
    for key, exact in EXACT.items():
        assert simulated[key]["cost"] == pytest.approx(exact["cost"], abs=0.04)  # 3 standard errors
        for count in ("targeted", "violations", "bluffs"):
            assert simulated[key][count] == pytest.approx(exact[count], abs=0.004)


def test_all_habits_meet_the_same_luck(simulated):
    assert len({simulated["pause 0", habit]["cost"] for habit in HABITS}) == 1
    assert simulated["pause 1", "hide"] == simulated["pause 0", "hide"]


def test_the_payoffs_are_those_solved_by_hand():
    game = Game(EXACT, groups(0.1))
    payoffs = [[game.payoff(group, "pause 1", habit) for habit in HABITS] for group in game.groups]
    np.testing.assert_allclose(payoffs, [[-2.19, -1.29, -2.42], [3.655, 1.81, 3.78], [1.32, 0.51, 1.18]])


@pytest.mark.parametrize(("private_share", "expected"), [(0.1, SETTLES), (0.4, CYCLES)], ids=["settles", "cycles"])
def test_play_goes_as_solved_by_hand(private_share, expected, simulated, capsys):
    play(Game(EXACT, groups(private_share)))
    assert capsys.readouterr().out == expected

    play(Game(simulated, groups(private_share)))
    printed = capsys.readouterr().out
    assert DECIMAL.split(printed) == DECIMAL.split(expected)
    numbers = [float(number) for number in DECIMAL.findall(printed)]
    assert numbers == pytest.approx([float(number) for number in DECIMAL.findall(expected)], abs=0.04)


@pytest.mark.parametrize(("private_share", "ending"), [(0.248, "Play settles"), (0.249, "Play cycles")])
def test_the_cycle_begins_at_the_share_solved_by_hand(private_share, ending, capsys):
    """share / (0.8 − share) = 0.45 at 0.36 / 1.45 = 0.2483."""
    play(Game(EXACT, groups(private_share)))
    assert ending in capsys.readouterr().out


def test_nobody_changes_for_nothing():
    game = Game(EXACT, groups(0.1))
    untargeted = Position("never target", ("feign", "hide", "honest"))
    assert game.consumers_respond(untargeted) == untargeted
    as_good_as_pause_1 = Position("pause 4", ("honest",) * 3)
    assert game.retailer_responds(as_good_as_pause_1) == as_good_as_pause_1


def test_a_mixed_market_costs_the_weighted_mean():
    population = one_segment(0.05, 0.55, consumers=200_000)
    totals = totals_of(population, RULES["pause 1"], Bluffing(feign=0.4, hide=0.2), periods=2)
    assert totals.cost.mean() == pytest.approx(4.1682, abs=0.04)
    assert totals.bluffs.mean() == pytest.approx(0.4 * 0.9 + 0.2 * 0.2, abs=0.004)


def test_bluffing_by_nobody_gives_the_plain_digits():
    population = one_segment(0.05, 0.55, consumers=500)
    totals = totals_of(population, Optimal(), Bluffing(feign=0, hide=0))
    assert not totals.pop("bluffs").any()
    pd.testing.assert_frame_equal(totals, totals_of(population, Optimal()), check_exact=True)


class Gone(Mechanism):
    def start(self, people):
        people.active[:] = False


class Unheard(Mechanism):
    def report(self, people, feedback):
        feedback.cost[:] = np.nan


@pytest.mark.parametrize("earlier", [Gone(), Unheard()], ids=["not active", "not seen"])
def test_whoever_is_not_active_or_not_seen_does_not_bluff(earlier):
    totals = totals_of(one_segment(consumers=100), Always(), earlier, Bluffing(feign=0.5, hide=0.5))
    assert not totals.bluffs.any()


@pytest.mark.parametrize("shares", [(-0.1, 0.5), (0.5, -0.1), (0.6, 0.5)])
def test_impossible_shares_are_refused(shares):
    with pytest.raises(InputError, match="add up to at most 1"):
        Bluffing(*shares)


def test_the_report_says_how_often_consumers_bluffed(cli, tmp_path):
    scenario = small(mechanisms=["bluffing"], policies=["optimal", "lazy"], output={"frontier": False})
    assert cli("run", saved(tmp_path, scenario), "--plugin", PLUGIN, "--out", "out")[0] == 0
    assert Bluffing.counted_in_results["bluffs"] in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert couponsim.Results(tmp_path / "out").compare("optimal", "lazy", metric="bluffs").low > 0


def test_the_page_has_sliders_that_change_the_bluffing():
    form = Form(Scenario(small(mechanisms=[Bluffing()], policies=["optimal", "lazy"])).middle())
    (group,) = [group for group in form.groups if group.title == "Mechanism “bluffing”"]
    feign, hide, *_ = [control for control in group.controls if isinstance(control, Slider)]
    assert feign.usual == hide.usual == (0, 1)
    values = {control: control.value for control in form.controls}
    bluffing = WhatIf.of(form, values, lambda share: None).run.results
    honest = WhatIf.of(form, values | {feign: 0.0, hide: 0.0}, lambda share: None).run.results
    assert bluffing.metrics["mean"].max() > honest.metrics["mean"].max() == 0
