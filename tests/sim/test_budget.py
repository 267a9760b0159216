"""A budget is never overspent, and goes where it gains most."""

import numpy as np
import pytest

import couponsim
from couponsim import Always, Budget, Chain, Greedy, InputError, Offer, Population, Segment
from tests.models import finished, one_segment, small

PRICED = [Offer("generic", 3), Offer("targeted", [1, 12], price=0.1)]


def never_alerted(*savings, offers=PRICED):
    """Ten consumers for each saving that a targeted offer brings."""
    segments = [Segment(str(one), 10, Chain(0, 0), costs={"targeted": [3 - one, 12]}) for one in savings]
    return Population(segments, offers)


def test_money_is_counted_without_rounding():
    market = finished(never_alerted(2), Always(), 1, 1, mechanisms=[Budget(0.3)])
    assert market.totals().targeted.sum() == 3


@pytest.mark.parametrize("policy", [Always(), Greedy(), couponsim.Whittle()])
def test_one_budget_serves_all_segments_and_goes_to_those_who_gain_most(policy):
    totals = finished(never_alerted(1, 5, 2), policy, periods=4, mechanisms=[Budget(1.5, "period")]).totals()
    assert totals.groupby("segment", observed=True).targeted.sum().tolist() == [0, 40, 20]
    assert totals.spent.sum() == pytest.approx(6)


@pytest.mark.parametrize("discount", [0.7, 0.9, 1])
def test_a_budget_for_the_run_buys_the_highest_discounted_gains(discount):
    market = finished(never_alerted(1.1, 5.1, 2.1), Greedy(), discount, 12, mechanisms=[Budget(15)])
    gains = np.sort(np.outer(np.repeat([1, 5, 2], 10), discount ** np.arange(12)), axis=None)[::-1]
    lazy = 30 * 3 * (discount ** np.arange(12)).sum()
    assert market.totals().targeted.sum() == 150
    assert lazy - market.totals().cost.sum() == pytest.approx(gains[:150].sum(), rel=0.005)


def test_the_first_offers_price_is_set_aside():
    offers = [Offer("generic", 3, price=0.05), Offer("targeted", [1, 12], price=0.25)]
    totals = finished(never_alerted(2, offers=offers), Always(), 0.5, 10, mechanisms=[Budget(6)]).totals()
    assert (totals.targeted.sum(), totals.spent.sum()) == (5, pytest.approx(6))


def test_no_later_mechanism_and_no_second_choice_can_overspend():
    class Everyone(couponsim.Mechanism):
        def restrict(self, people):
            people.offer[:] = 2

    offers = [Offer("generic", 3), Offer("middle", [2, 4], price=0.2), Offer("targeted", [1, 12], price=0.1, cap=0.3)]
    population = one_segment(0, 0, offers=offers, consumers=10)
    totals = finished(population, Greedy(), periods=3, mechanisms=[Budget(0.75, "period"), Everyone()]).totals()
    assert totals.spent.sum() == pytest.approx(3 * (3 * 0.1 + 2 * 0.2))


def test_a_run_larger_than_a_block_spends_one_budget():
    scenario = small(periods=2, replications=2, mechanisms=[{"use": "budget", "amount": 1000}], policies=["always"])
    results = couponsim.run(scenario, settings={"offers.targeted.price": 0.1, "segments.calm.consumers": 300_000})
    assert results.consumers.targeted.sum() == 10_000


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"offers.targeted.price": 0}, "mechanisms.budget: it is for the offers' prices, and none has one"),
        ({"offers.generic.price": 2}, "its price must be the lowest"),
        ({"offers.generic.price": 0.5}, "budget.amount: it does not even pay for sending 'generic' to everyone"),
        ({"events": [{"at": 1, "set": {"offers.generic.price": 0.001}}]}, "lowest, fixed and not negative"),
        ({"mechanisms.budget.per": "week"}, "budget.per: there is no span of a budget 'week'"),
    ],
)
def test_what_makes_no_sense_is_refused_by_name(settings, message):
    with pytest.raises(InputError, match=message):
        couponsim.run(
            small(mechanisms=[{"use": "budget", "amount": 99}]), settings={"offers.targeted.price": 1} | settings
        )


def test_an_offer_that_is_too_dear_does_not_block_the_cheaper_ones():
    offers = [Offer("generic", 3), Offer("small", [2, 9], price=0.1), Offer("large", [2, 9], price=6)]
    rich = Segment("rich", 2, Chain(0, 0), costs={"large": [-900, 9]})
    population = Population([rich, Segment("others", 40, Chain(0, 0))], offers)
    for amount, spent in ((5, [0, 4]), (9, [6, 3])):
        totals = finished(population, Greedy(), periods=1, mechanisms=[Budget(amount)]).totals()
        assert totals.groupby("segment", observed=True).spent.sum().tolist() == pytest.approx(spent)


def test_with_three_states_the_gain_is_by_the_whole_belief():
    offers = [Offer("generic", 3), Offer("targeted", [2, 0, 30], price=0.1)]
    frozen = Chain(transition=np.eye(3).tolist())
    segments = [Segment("gains", 5, frozen, initial=[0, 1, 0]), Segment("loses", 5, frozen, initial=[0.5, 0, 0.5])]
    market = finished(Population(segments, offers, ["a", "b", "c"]), Always(), periods=1, mechanisms=[Budget(0.5)])
    assert market.totals().targeted.tolist() == [1] * 5 + [0] * 5


def test_a_policy_that_cannot_be_ranked_by_its_responses_is_warned_of(caplog):
    class Keen(couponsim.Policy):
        def choose(self, period):
            return np.ones(self.known.size, bool)

    finished(never_alerted(2), Keen(), mechanisms=[Budget(1)])
    assert "'keen' has neither p_alerted() nor expected_gains(offers)" in caplog.text
