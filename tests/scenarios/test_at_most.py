"""An offer's `at_most` in a run, and in whatever calculates."""

import copy

import numpy as np
import pandas as pd
import pytest

import couponsim
from couponsim import Always, InputError, Market, Mechanism, Offer, Optimal
from couponsim.envs import ConsumerEnv
from tests.models import finished, mixed, one_segment, saved, small

TWO_IN_FOUR = {"sends": 2, "periods": 4}
LIMITED = {"offers.targeted.at_most": TWO_IN_FOUR}


def limited(**keys):
    return [Offer("generic", 3), Offer("targeted", [1, 12], **{"at_most": TWO_IN_FOUR} | keys)]


def offers_made(population, policy, periods=20, **options):
    """Period × consumer."""
    market = Market(population, policy, 0.9, periods, **options)
    made = []
    for _ in range(periods):
        market.step()
        made.append(market.column(lambda block: block.offer))
    return np.array(made)


def most_in_a_row(is_sent, periods):
    return max(is_sent[start : start + periods].sum(axis=0).max() for start in range(len(is_sent)))


class ByCoin(couponsim.Policy):
    blockwise = True

    def choose(self, period):
        return self.known.luck(period) < 0.7


@pytest.mark.parametrize(("sends", "periods"), [(2, 4), (1, 2), (3, 19), (3, 20), (3, 500), (0, 1), (0, 3), (5, 6)])
def test_exactly_those_offers_are_withheld_that_would_break_it(sends, periods):
    wanted = offers_made(mixed(30), ByCoin())
    expected = np.zeros_like(wanted)
    for period, consumer in np.ndindex(wanted.shape):
        had = expected[max(period - periods + 1, 0) : period, consumer].sum()
        expected[period, consumer] = wanted[period, consumer] and had < sends
    offers = limited(at_most={"sends": sends, "periods": periods})
    np.testing.assert_array_equal(offers_made(mixed(30, offers=offers), ByCoin()), expected)


def test_always_costs_what_its_pattern_of_two_on_and_two_off_should():
    market = finished(one_segment(0, 0, offers=limited(), consumers=5), Always(), periods=40)
    assert market.totals().cost[0] == pytest.approx(sum(0.9**t * (1 if t % 4 < 2 else 3) for t in range(40)))


def test_blocks_stepping_and_copies_change_no_digit():
    population = mixed(3000, offers=limited())
    whole = finished(population, Optimal())
    cut = finished(population, Optimal(), block_size=1)
    paused = Market(population, Optimal(), 0.9, 40)
    paused.env.run(until=7)
    copied = copy.deepcopy(paused)
    copied.run()
    assert len(cut.blocks) > 1
    assert whole.totals().targeted.max() == 20
    for other in (cut, copied):
        pd.testing.assert_frame_equal(other.totals(), whole.totals(), check_exact=True)


def test_someone_who_is_blocked_takes_no_place_and_someone_refused_a_place_uses_no_send():
    offers = limited(at_most={"sends": 1, "periods": 4}, cap=0.25)
    made = offers_made(mixed(120, offers=offers), Always())
    assert (made.sum(axis=1) == 30).all()
    assert (made.sum(axis=0) == 5).all()


def test_a_second_choice_under_a_cap_keeps_it():
    def made(**keys):
        offers = [Offer("generic", 3), Offer("mild", [2, 4], **keys), Offer("strong", [1, 6], cap=0.2)]
        return offers_made(mixed(90, offers=offers), couponsim.Greedy())

    assert most_in_a_row(made() == 1, 4) == 4
    kept = made(at_most=TWO_IN_FOUR)
    assert most_in_a_row(kept == 1, 4) == 2
    assert ((kept == 2).sum(axis=1) == 18).all()


def test_a_users_restrict_cannot_break_it_and_what_it_withholds_does_not_count():
    class Pushy(Mechanism):
        def restrict(self, people):
            people.offer[:] = people.period > 0

    for policy in (couponsim.Lazy(), Always()):
        made = offers_made(one_segment(offers=limited()), policy, periods=8, mechanisms=[Pushy()])
        assert made.ravel().tolist() == [0, 1, 1, 0, 0, 1, 1, 0]


@pytest.mark.parametrize(("at_most", "is_known_at_once"), [((4, 4), True), ((30, 31), False)])
def test_a_setting_that_never_binds_gives_the_plain_digits(at_most, is_known_at_once):
    plain = couponsim.run(small()).summary
    settings = {"offers.targeted.at_most": dict(zip(TWO_IN_FOUR, at_most, strict=True))}
    summary = couponsim.run(small(), settings=settings).summary
    columns = list(plain) if is_known_at_once else ["cost", "saving", "targeted_share", "violation_rate"]
    pd.testing.assert_frame_equal(summary[columns], plain[columns], check_exact=True)


def test_a_run_leaves_calculations_empty_says_why_and_shows_the_rule(cli, tmp_path):
    settings = ["--set", "offers.targeted.at_most={sends=2, periods=4}", "--set", "offers.targeted.cap=0.4"]
    code, out, _ = cli(
        "run", saved(tmp_path, small(policies=["whittle", "lazy"], periods=10)), *settings, "--out", "out"
    )
    results = couponsim.Results(tmp_path / "out")
    assert code == 0
    assert "Exact costs and bounds are left empty under an offer's “at_most”" in " ".join(out.split())
    assert results.summary.exact_cost.isna().all()
    assert "lagrangian_bound" not in results.summary
    assert "2 in 4 periods" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    pd.testing.assert_frame_equal(couponsim.run(tmp_path / "out/run.json").summary, results.summary)


def test_the_frontier_and_a_limits_price_are_found_under_it():
    policies = ["optimal", {"use": "optimal", "name": "careful", "violation_limit": 0.02}, "lazy"]
    results = couponsim.run(small(policies=policies), settings=LIMITED)
    free = couponsim.run(small(policies=policies))
    assert 0.018 < results.summary.violation_rate[1] <= 0.02
    assert results.frontier.cost[0] == pytest.approx(results.summary.cost[0], rel=0.02)
    assert results.frontier.cost[0] > 1.1 * free.frontier.cost[0]


def test_it_can_be_swept_and_uncertain():
    scenario = small(policies=["always", "lazy"], periods=20)
    swept = couponsim.run(scenario, settings=LIMITED | {"sweep.offers.targeted.at_most.sends": [0, 1, 2, 4]}).summary
    assert swept.query("policy == 'always'").targeted_share.tolist() == [0, 0.25, 0.5, 1]
    uncertain = {"draws": 8, "offers.targeted.at_most.sends": {"uniform": [0.6, 2.4]}}
    worlds = couponsim.run(scenario | {"uncertain": uncertain}, settings=LIMITED).worlds.query("policy == 'always'")
    assert worlds.groupby("offers.targeted.at_most.sends").saving.nunique().to_dict() == {1: 1, 2: 1}
    assert worlds.saving.nunique() == 2


@pytest.mark.parametrize("command", [couponsim.solve, couponsim.export])
def test_what_only_calculates_refuses_it(command):
    with pytest.raises(InputError, match=rf"offers\.targeted\.at_most: `{command.__name__}` cannot allow for it"):
        command("paper-figure-3", settings=LIMITED)


def test_an_agent_is_held_to_it():
    env = ConsumerEnv(small(), settings=LIMITED)
    env.reset(seed=0)
    assert [env.step(1)[0]["offer"] for _ in range(6)] == [1, 1, 0, 0, 1, 1]


@pytest.mark.parametrize(
    ("offer", "value", "message"),
    [
        ("targeted", 2, r"at_most: 2 is not a table. Write one such as \{ sends = 2, periods = 4 \}"),
        ("targeted", {"sends": 2}, r"at_most\.periods: this is missing"),
        ("targeted", {"send": 2, "periods": 4}, "at_most: there is no key 'send'. Did you mean 'sends'"),
        ("targeted", {"sends": -1, "periods": 4}, r"at_most\.sends: -1 is not allowed"),
        ("targeted", {"sends": 1.5, "periods": 4}, r"at_most\.sends: 1.5 is not allowed"),
        ("targeted", {"sends": True, "periods": 4}, r"at_most\.sends: true is not allowed"),
        ("targeted", {"sends": 1, "periods": 0}, r"at_most\.periods: 0 is not allowed"),
        ("generic", TWO_IN_FOUR, "at_most: the first offer goes to all who are refused another"),
    ],
)
def test_a_bad_value_is_refused(offer, value, message):
    with pytest.raises(InputError, match=rf"offers\.{offer}\.{message}"):
        couponsim.run(small(), settings={f"offers.{offer}.at_most": value})
