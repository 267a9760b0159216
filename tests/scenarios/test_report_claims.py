"""What a report's cautions, captions and figures claim, against the run's own tables."""

import numpy as np
import pytest
from matplotlib.text import Text

import couponsim
from tests import reports
from tests.models import small

ALIKE = [{"consumers": 1000, "become_alerted": 0.04, "stay_alerted": 0.6}]
GENERIC = "offers.generic.cost"


class Boredom(couponsim.Mechanism):
    """Each targeted offer makes the next ones dearer, which no planner knows."""

    local = True

    def __init__(self, strength):
        self.strength = strength

    def start(self, people):
        self.stock = np.zeros(people.size)

    def respond(self, people):
        people.cost += self.strength * self.stock * people.targeted
        self.stock = 0.7 * self.stock + people.targeted


def bored(strength, **options):
    keys = small(segments=ALIKE, periods=15, policies=[{"use": "optimal", **options}, "lazy"])
    return couponsim.run(keys, mechanisms=[Boredom(strength)])


def test_a_higher_price_that_is_cheaper_is_warned_of_and_is_so():
    results = bored(1.5, violation_limit=0.04)
    (caution,) = reports.of_run(results).warnings
    limits_price, limits_cost, price, cost = reports.numbers(caution)
    assert [limits_price, limits_cost] == pytest.approx(results.summary.loc[0, ["violation_price", "cost"]], abs=0.01)
    tried = bored(1.5, violation_price=price + 0.01).summary.iloc[0]
    assert tried.violation_rate <= 0.04
    assert tried.cost == pytest.approx(cost, abs=0.1)
    assert bored(1.5, violation_price={"tune": [0, 100]}).summary.cost[0] <= cost + 0.1 < limits_cost


@pytest.mark.parametrize("strength", [0, 1.5])
def test_a_limit_that_saves_is_warned_of_without_a_frontier(strength, caplog):
    results = bored(strength, violation_limit=0.02)
    assert ("tune `violation_price`" in caplog.text) == (results.summary.limit_cost[0] < 0) == bool(strength)


@pytest.mark.parametrize(("discount", "is_cut_short"), [(0.95, True), (0.2, False)])
def test_a_bound_for_an_endless_run_says_so_in_its_own_sentence(discount, is_cut_short):
    offers = {"generic": {"cost": 3}, "targeted": {"cost": [1, 12], "cap": 0.3}}
    keys = small(segments=ALIKE, offers=offers, discount=discount, periods=12, replications=2)
    results = couponsim.run(keys | {"policies": ["whittle", "lazy"], "output": {"frontier": False}})
    sentence = reports.section(reports.of_run(results), "The cap").text[0]
    assert ("per consumer over an endless run:" in sentence) == is_cut_short
    assert (results.summary.cost[0] < 0.95 * results.summary.lagrangian_bound[0]) == is_cut_short


@pytest.fixture(scope="module")
def grid():
    sweep = {GENERIC: {"from": 0.5, "to": 4, "steps": 7}, "offers.targeted.cost.1": [6, 30]}
    policies = ["optimal", {"use": "greedy", "assumes": {"stay_alerted": 0.6}}, "cooldown", "lazy"]
    return reports.of_run(couponsim.run(small(segments=ALIKE, periods=8, policies=policies, sweep=sweep)))


def test_the_maps_of_savings_share_one_scale(grid):
    maps = reports.section(grid, "How much each policy saves").pictures
    assert len(maps) == 3
    assert len({one.figure().axes[0].collections[0].get_clim() for one in maps}) == 1


def test_the_map_of_winners_gives_no_tie_to_a_policy(grid):
    texts = {text.get_text() for text in reports.picture(grid, "best-policy-1").figure().findobj(Text)}
    assert {"nothing beats the baseline", "an exact tie"} <= texts


def test_inputs_are_in_words(grid):
    text = reports.text_of(grid)
    assert "7 evenly spaced values from 0.5 to 4" in text
    assert "Assumes 0.6 for the chance of staying Alerted." in text


def test_a_sweeps_metric_has_a_column_for_each_policy():
    keys = small(policies=["always", "lazy"], metrics=["longest-streak"], sweep={"periods": [3, 5]})
    results = couponsim.run(keys)
    ((headings, rows, _),) = reports.section(reports.of_run(results), "Metrics").tables
    assert headings[1:] == ["metric", "always", "lazy"]
    means = results.metrics[results.metrics.segment.isna()]["mean"]
    assert [float(mean) for row in rows for mean in row[2:]] == pytest.approx(list(means), abs=0.001)


def test_a_tuning_curve_that_runs_off_the_top_says_so():
    class Wasteful(couponsim.Policy):
        blockwise = True

        def __init__(self, waste=0):
            self.periods = [1, 0, 1, 1, 1, 1, 1, 1, 9][waste]

        def choose(self, period):
            return np.full(self.known.size, period < self.periods)

    keys = small(periods=9, output={"frontier": False}, policies=[{"use": Wasteful, "waste": {"tune": [0, 8]}}, "lazy"])
    results = couponsim.run(keys, settings={GENERIC: 0})
    picture = reports.picture(reports.of_run(results), "tuning-1")
    top = picture.figure().axes[0].get_ylim()[1]
    assert reports.numbers(picture.caption) == pytest.approx([top, results.tuning_curves.cost.max()], abs=0.01)
