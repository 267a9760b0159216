"""What the what-if page says, against what happens in a run."""

import re
from collections import Counter

import numpy as np
import pytest

import scenarios
from couponsim import Policy
from couponsim.page import comparison, policy_in_words
from couponsim.page.form import Form
from couponsim.page.play import Play
from policies.catalogue.baselines import Cooldown
from policies.catalogue.learning import Learning
from scenarios.inputs.scenario import Scenario
from scenarios.reports.page import Section
from scenarios.reports.sections.inputs import described
from tests.couponsim.page_settings import form_of, tried
from tests.models import small

ALIKE = [
    {"name": "calm", "consumers": 150, "become_alerted": 0.04, "stay_alerted": 0.7},
    {"name": "wary", "consumers": 150, "become_alerted": 0.07, "stay_alerted": 0.85},
]
KINDS = [
    {"name": "calm", "share": 0.6, "become_alerted": 0.02, "stay_alerted": 0.6},
    {"name": "moody", "share": 0.4, "become_alerted": 0.07, "stay_alerted": 0.85},
]
WITH_KINDS = [{"name": "all", "consumers": 300, "kinds": KINDS}]


def offers_by(rule, states):
    """Whether each period's offer is targeted, for a reader who follows the `rule`."""

    def wait(when):
        plan = re.search(f"{when}, send (only|a targeted|\\d+)", rule)[1]
        return {"only": len(states), "a targeted": 0}[plan] if not plan.isdigit() else int(plan)

    waits = [wait("After a good response"), wait("After a bad response")]
    left = wait("At the start")
    offers = []
    for state in states:
        offers.append(int(left == 0))
        left = waits[state] if left == 0 else left - 1
    return offers


@pytest.mark.parametrize(
    ("segments", "options", "groups"),
    [
        (ALIKE, {}, 2),
        (ALIKE, {"knows": "population"}, 2),
        (ALIKE, {"assumes": {"stay_alerted": 0.5}}, 2),
        (ALIKE, {"assumes": {"worth": {"targeted": [1, 20]}}}, 2),
        (ALIKE, {"violation_price": 6}, 2),
        (ALIKE, {"violation_limit": 0.03}, 3),
        (WITH_KINDS, {}, 2),
        (WITH_KINDS, {"knows": "segment"}, 1),
    ],
    ids=lambda one: str(one)[:30],
)
def test_whoever_follows_the_rules_in_words_sends_what_the_policy_sent(segments, options, groups):
    policies = ["optimal", {"use": "optimal", "name": "mine", **options}]
    run = tried(form_of(small(segments=segments, policies=policies, output={"frontier": False}))).run
    section = policy_in_words.section(run, "mine")
    assert section.text[1].startswith("The table gives its rule for each group. ")
    ((_, rows, _),) = section.tables
    market = Play.of(run, "mine").for_the_browser()
    consumers = zip(
        market["customers"], zip(*market["state"], strict=True), zip(*market["offer"], strict=True), strict=True
    )
    fits = []
    for customer, states, offers in consumers:
        own = [(group, rule) for group, rule in rows if customer.startswith(re.match(r"\w+", group)[0])]
        fits.append([group for group, rule in own if offers_by(rule, states) == list(offers)])
    assert all(fits)
    only = Counter(own[0] for own in fits if len(own) == 1)
    assert len(only) == len(rows) == groups
    for group, _ in rows:
        if stated := re.match(r"(\w+): ([\d.]+)% of them", group):
            share = only[group] / (only[group] + only[f"{stated[1]}: the others"])
            assert share == pytest.approx(float(stated[2]) / 100, abs=0.12)  # a lot among some 100 consumers


def test_the_policy_in_words_is_the_answers_and_shows_no_other_policys_rules():
    form = form_of(small())
    free = tried(form).policy_in_words()
    assert free.tables[0][1] == [[one.name, " ".join(one.advice)] for one in scenarios.solve(small())]
    assert "average consumer. Others in the group may get another." in free.text[1]
    assert "further cost" not in free.text[1]

    limited = tried(form, {"Limit the": True})
    assert limited.run.results.summary.cost.idxmin() == 1  # “greedy”, which breaks the limit
    assert limited.policy_in_words().text[0].startswith("“optimal”: Plans ahead")
    price = limited.run.results.summary.violation_price[0]
    assert f"each violation as a further cost of {price:.2f}." in limited.policy_in_words().text[1]

    without_a_plan = tried(form, {"optimal": False})
    section = without_a_plan.policy_in_words()
    assert (section.text, section.tables) == ([f"“greedy”: {described(without_a_plan.run.experiment.policies[0])}"], ())


@pytest.mark.parametrize(
    ("then", "now", "baseline"),
    [
        ({}, {"Cost of a “generic”": 4}, "lazy"),
        ({}, {"lazy": False}, "greedy"),
        ({"lazy": False}, {}, "greedy"),
        ({"greedy": False}, {"lazy": False}, "optimal"),
    ],
)
def test_pinned_and_present_savings_are_against_one_baseline(then, now, baseline):
    form = form_of(small())
    settings = [tried(form, then), tried(form, now)]
    section = comparison.section(*settings)
    assert section.text == [f"Both savings are against “{baseline}”, each in its own setting."]
    rows = {row[0]: row for row in section.tables[1][1]}
    for place, setting in enumerate(settings):
        for one in scenarios.run(setting.scenario.document | {"baseline": baseline}).summary.itertuples():
            figures = [rows[one.policy][column + place] for column in (1, 4, 6)]
            assert figures == [f"{one.cost:.2f}", f"{one.saving:.2f}", f"{one.violation_rate:.1%}"]


def test_a_comparison_lists_what_differs_and_leaves_out_what_cannot_be_compared():
    form = form_of(small(policies=["lazy"]))
    pinned = tried(form)
    changes, figures = comparison.section(pinned, tried(form, {"Cost of a “generic”": 4, "always": True})).tables
    assert changes[1] == [["always", "no", "yes"], ["Cost of a “generic” offer", "3", "4"]]
    assert {row[0]: row[3] for row in figures[1]} == {"lazy": f"{(1 - 0.9**30) / 0.1:.2f}", "always": ""}
    scared = tried(form, {"Add a privacy": True, "Period of the scare": 3})
    assert comparison.section(scared, pinned).tables[0][1][1] == ["Period of the scare", "3", "off"]
    apart = comparison.section(pinned, tried(form, {"lazy": False, "always": True}))
    assert "no policy in common" in apart.text[0]
    assert "saving, pinned" not in apart.tables[1][0]
    assert comparison.section(pinned, pinned).text == ["This setting is pinned. Move a control to compare with it."]


def test_a_yardstick_is_marked_in_a_comparison_too():
    form = form_of(small(segments=WITH_KINDS, policies=["greedy", "lazy"]))
    _, figures = comparison.section(tried(form), tried(form, {"greedy": False, "always": True})).tables
    assert {row[0] for row in figures[1]} == {"greedy (yardstick)", "lazy", "always"}


def test_a_warning_is_on_the_page_whenever_its_setting_is():
    form = form_of(small(segments=ALIKE, policies=["lazy"], events=[{"at": 5, "set": {"offers.generic.cost": 4}}]))
    for _ in range(2):  # the terminal has each only once
        (caution,) = tried(form, {"Chance of staying Alerted in “calm”": 1}).cautions
        assert caution.startswith("Everyone in 'calm' starts as 'Alerted'")
        assert tried(form, {"Number of periods": 5}).cautions == ["Event 1 comes in period 5, after the run has ended."]
        assert tried(form).cautions == []


@pytest.mark.parametrize("changes", [{"Period in scare 1": 30}, {"Add a privacy": True, "Period of the scare": 30}])
def test_a_scare_after_the_end_is_said_never_to_strike(changes):
    form = form_of(small(policies=["always"], events=[{"at": 29, "alert": 0.5}]))
    assert tried(form, changes).cautions == ["The scare in period 30 never strikes, as the run's last period is 29."]
    assert tried(form, changes | {"Number of periods": 31}).cautions == []


def test_the_page_points_to_no_file_of_results():
    tuned = {"use": "cooldown", "wait": {"tune": [1, 2]}}
    shown = tried(form_of(small(periods=5, policies=[tuned], replications=2)), {"Add word of mouth": True})
    for section in (shown.friends(), shown.metrics(), shown.tuning()):
        assert ".csv" not in " ".join([*section.text, *section.notes])


def test_the_tally_tells_those_who_left_from_the_alerted():
    form = form_of("three-tiers", **{"segments.0.consumers": 200, "periods": 12, "policies": ["cooldown", "lazy"]})
    play = Play.of(tried(form).run, "cooldown")
    last = play.steps[play.steps.period == 11]
    states = Counter(last.state)
    targeted = last[last.offer != "generic"]
    assert min(states["Alerted"], states["Left"]) > 0
    assert play.for_the_browser()["tallies"][11] == (
        f"Period 11. Of 200 consumers, Alerted: {states['Alerted']}; Left: {states['Left']}; "
        f"targeted: {len(targeted)}; violations: {(targeted.state != 'Normal').sum()}."
    )
    assert form.meaning_of_a_violation == "A violation is a targeted offer to someone whose state is Alerted or Left."


def test_the_tally_counts_only_those_who_are_there_and_joins_the_parts_of_a_state():
    states = ["Normal", "Normal, inactive", "Alerted", "Alerted, inactive"]
    segment = {"consumers": 200, "transition": [[0.25] * 4] * 4, "arrives": {"uniform": [0, 9]}}
    offers = {"generic": {"cost": 3}, "targeted": {"cost": [1, 2, 11, 12]}}
    form = form_of(
        small(states=states, first_alerted="Alerted", offers=offers, segments=[segment], policies=["always"])
    )
    play = Play.of(tried(form).run, "always")
    there = play.steps[(play.steps.period == 4) & (play.steps.active == 1)]
    alerted = there.state.str.startswith("Alerted").sum()
    assert 0 < alerted < len(there) < 200
    assert play.for_the_browser()["tallies"][4] == (
        f"Period 4. Of {len(there)} consumers, Alerted: {alerted}; targeted: {len(there)}; violations: {alerted}."
    )


@pytest.mark.parametrize(
    ("policy", "words"),
    [
        (Cooldown(), "sends 4 generic offers."),
        (Cooldown(1), "sends 1 generic offer."),
        (Cooldown(0, odds=1.2), "Always targets"),
        (Learning(points=200), "worked out at 200 beliefs."),
    ],
)
def test_a_policys_options_are_put_into_its_sentences(policy, words):
    assert words in described(policy)
    assert "With " not in described(policy)


def test_the_page_says_that_optimal_does_not_learn_kinds_and_what_its_amounts_are():
    policies = [{"use": "optimal", "knows": "segment"}, "lazy"]
    offers = {"generic": {"cost": -10, "margin": 0.3}, "targeted": {"cost": [-20, -5], "margin": 0.3}}
    form = form_of(small(segments=WITH_KINDS, policies=policies, offers=offers, periods=12, discount=0.9))
    what_if = tried(form, {})
    assert what_if.cautions[-1].startswith("With “optimal”, the plan is for an average customer")
    assert not tried(form, {"optimal": False}).cautions
    meaning, total = what_if.ranking().text
    assert "A negative cost is profit." in meaning
    assert "over the run's 12 periods, with each counting 0.9 times the one before" in total
    assert "“points”" in Section("", notes=["More `points`."]).html()


def test_a_comparison_marks_a_policy_over_the_limit_and_says_in_which_settings():
    policies = [{"use": "optimal", "violation_limit": 0.01}, "always", "lazy"]
    form = form_of(small(segments=ALIKE, policies=policies, periods=8))
    pinned = tried(form)
    headings, rows, _ = comparison.section(pinned, tried(form, {"Cost of a “generic”": 4})).tables[1]
    assert headings[3] == "change in cost"
    assert {row[0] for row in rows} == {"optimal", "always (over limit)", "lazy"}
    limit = next(one for one in form.switch_of if "violations" in one.label)
    freed = comparison.section(pinned, tried(form, {form.switch_of[limit].label: False}))
    assert freed.notes == ["A mark with “in part” holds in only one of the two settings."]


def test_unticking_ones_own_policy_is_not_warned_of(caplog):
    class Idle(Policy):
        def choose(self, period):
            return np.zeros(self.known.size, bool)

    form = Form(Scenario(small(policies=["idle", "lazy"]), plugins=[Idle]))
    assert tried(form, {"idle": False}).cautions == []
    assert "not run" not in caplog.text


def test_a_limit_and_a_price_are_described_in_words():
    assert described(Learning(violation_limit=0.02)).endswith("Keeps violations to 2% of all offers.")
    assert described(Learning(violation_price=5)).endswith("Decides as if each violation cost 5 more.")
