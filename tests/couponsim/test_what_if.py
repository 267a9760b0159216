"""What the page's controls do to a scenario, without a browser."""

import threading
import tomllib
from concurrent.futures import CancelledError

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import scenarios
from couponsim.page import what_if
from couponsim.page.controls import Slider
from couponsim.page.form import Form
from couponsim.page.play import Play
from couponsim.page.what_if import WhatIf
from scenarios.inputs.scenario import Scenario
from sim import InputError, threads
from tests.extensions import Budget, Grudges, Grudging
from tests.models import ROOT, small

STORED = ROOT / "tests/data/format-1"
SCENARIOS = [*scenarios.list_scenarios(), STORED / "fitted.toml", STORED / "scenario.toml"]
KINDS = [
    {"name": "calm", "share": 0.7, "become_alerted": 0, "stay_alerted": 0},
    {"name": "moody", "share": 0.3, "transition": [[0.9, 0.1], [0.3, 0.7]]},
]
COSTS = [{"gamma": [2, 1]}, {"values": [5, 15], "probabilities": [0.5, 0.5]}]
VARIED = small(
    offers={
        "generic": {"cost": {"normal": [3, 1]}},
        "targeted": {"cost": COSTS, "price": 0.2, "margin": 0.5, "hidden_cost": [0, 2]},
    },
    segments=[*small()["segments"], {"name": "mixed", "consumers": 50, "kinds": KINDS, "costs": {"generic": 2}}],
    events=[{"at": 3, "alert": 0.5}, {"every": 20, "alert": 0.1}],
    policies=["greedy", {"use": "threshold", "threshold": 0.3}, "lazy"],
)


def form_of(scenario, **settings):
    return Form(Scenario(scenario, settings).middle())


def values_of(form, changes=()):
    """`changes` are by the start of a control's label."""
    values = {control: control.value for control in form.controls}
    for start, value in dict(changes).items():
        control = next(control for control in values if control.label.startswith(start))
        values[control] = control.checked(value)
    return values


def tried(form, changes=()):
    return WhatIf.of(form, values_of(form, changes), lambda share: None)


@pytest.mark.parametrize("scenario", [*SCENARIOS, VARIED], ids=lambda one: getattr(one, "name", str(one)[:20]))
def test_every_slider_of_any_scenario_shows_the_value_that_it_puts(scenario):
    form = form_of(scenario)
    first = form.scenario_at(values_of(form)).document
    assert len({control.label for control in form.controls}) == len(form.controls)
    for slider in (control for control in form.controls if isinstance(control, Slider)):
        low, high = slider.usual
        value = round(0.7 * low + 0.3 * high) if slider.is_whole else float(f"{0.7 * low + 0.3 * high:.3g}")
        changed = form.scenario_at(values_of(form) | {slider: slider.checked(value)})
        if changed.document != first:  # or its switch is off
            changed.check()
            shown = {control.label: control.value for control in Form(changed).controls}
            assert shown[slider.label] == pytest.approx(value)


def test_it_opens_with_the_figures_of_run_and_its_download_repeats_them():
    stored = STORED / "results/run.json"
    pd.testing.assert_frame_equal(tried(form_of(stored)).run.results.summary, scenarios.run(stored).summary)

    form = form_of(small())
    changes = {"Limit the": True, "Most violations": 0.5, "Cap on": 40, "Add a privacy": True, "whittle": True}
    changes |= {"greedy": False, "Mean chance of becoming": 0.1, "Number of consumers": 150, "Discount": 0.8}
    shown = tried(form, changes)
    again = scenarios.run(tomllib.loads(shown.toml()))
    pd.testing.assert_frame_equal(shown.run.results.summary, again.summary)
    assert shown.answer == again.answer
    assert list(again.summary.policy) == ["optimal", "lazy", "whittle"]
    assert again.summary.saving[1] == 0
    assert again.summary.violation_rate[0] <= 0.005
    assert again.summary.targeted_share.max() <= 0.4


def test_a_downloaded_scenario_finds_its_table_from_anywhere(tmp_path):
    shown = tried(form_of(STORED / "scenario.toml"))
    (tmp_path / "mine.toml").write_text(shown.toml(), encoding="utf-8")
    pd.testing.assert_frame_equal(shown.run.results.summary, scenarios.run(tmp_path / "mine.toml").summary)


@pytest.mark.parametrize("is_table", [False, True])
def test_a_large_scenario_uses_a_stated_sample_unless_all_are_asked_for(monkeypatch, tmp_path, is_table):
    table = pd.DataFrame({"customer": range(4000), "become_alerted": 0.05, "stay_alerted": 0.6})
    table.to_csv(tmp_path / "all.csv", index=False)
    segment = {"consumers": 4000, "become_alerted": 0.05, "stay_alerted": 0.6}
    form = form_of(small(segments=[{"file": str(tmp_path / "all.csv")} if is_table else segment]))
    monkeypatch.setattr(what_if, "_MOST_WORK", 2000 * 30 * 3)
    sample, whole = tried(form), tried(form, {"Use every": True})
    assert "a sample of 2,000 of the 4,000 consumers" in sample.cautions[0]
    assert (whole.cautions, whole.run.experiment.population.size) == ([], 4000)
    assert sample.toml() == whole.toml()


def test_the_market_that_is_played_is_the_one_that_is_run():
    shown = tried(form_of(small()))
    play, consumers = Play.of(shown.run, "optimal"), scenarios.run(small()).consumers
    market = play.for_the_browser()
    assert market["customers"] == list(consumers.customer[:300])
    assert list(map(sum, zip(*market["offer"], strict=True))) == list(consumers.targeted[:300])


def test_the_policy_in_words_is_that_of_solve_until_a_limit_changes_it():
    form = form_of(small())
    ((_, free, _),) = tried(form).policy_in_words().tables
    assert free == [[one.name, " ".join(one.advice)] for one in scenarios.solve(small())]
    assert tried(form, {"Limit the": True}).policy_in_words().tables[0][1] != free
    ((_, rows, _),) = tried(form_of(VARIED, replications=1)).policy_in_words().tables
    assert rows[-1][0] == "mixed, once known to be “moody”"


def test_a_pinned_setting_is_compared_with_the_present_one():
    form = form_of(small())
    changes, costs = tried(form, {"Cost of a “generic”": 4, "greedy": False}).against(tried(form)).tables
    assert changes[1] == [["greedy", "yes", "no"], ["Cost of a “generic” offer", "3", "4"]]
    assert [row[3] for row in costs[1] if row[0] != "optimal"] == [f"{(1 - 0.9**30) / 0.1:.2f}", ""]


@settings(max_examples=60)
@given(st.data())
def test_whatever_a_browser_sends_gives_a_scenario_or_a_message(data):
    form = form_of(VARIED)
    control = data.draw(st.sampled_from(form.controls))
    sent = data.draw(st.none() | st.booleans() | st.text() | st.integers() | st.floats() | st.just({"file": "x.csv"}))
    try:
        value = control.checked(sent)
        form.scenario_at(values_of(form) | {control: value}).check()
    except InputError:
        return
    assert type(value) in (bool, int, float)


def test_a_calculation_ends_when_it_is_no_longer_wanted():
    form, is_over = form_of(small()), threading.Event()
    with pytest.raises(CancelledError):
        threads.until(is_over, lambda: WhatIf.of(form, values_of(form), lambda share: is_over.set()))


def test_an_added_scare_alerts_and_drives_nobody_away():
    form = form_of("three-tiers", **{"segments.0.consumers": 200, "periods": 12, "policies": ["lazy"]})
    play = Play.of(tried(form, {"Add a privacy": True, "Consumers whom": 100}).run, "lazy").for_the_browser()
    calm = Play.of(tried(form).run, "lazy").for_the_browser()
    alerted = play["states"].index("Alerted")
    assert play["state"][10] == [max(state, alerted) for state in calm["state"][10]]


def test_an_added_scare_must_fall_within_the_run_as_it_now_is():
    form, scare = form_of(small()), {"Add a privacy": True, "Period of the scare": 40}
    assert form.scenario_at(values_of(form, scare | {"Number of periods": 41})).document["events"][0]["at"] == 40
    with pytest.raises(InputError, match="after the run's last period, 29"):
        form.scenario_at(values_of(form, scare))


def test_the_switch_for_a_limit_says_whether_one_is_in_force():
    limited = [{"use": "optimal", "name": name, "violation_limit": limit} for name, limit in (("A", 0.01), ("B", 0.02))]
    form = form_of(small(policies=["optimal", *limited, "lazy"], output={"log": "A"}))

    def limits(changes):
        scenario = form.scenario_at(values_of(form, changes))
        scenario.check()
        return [policy.violation_limit for policy in scenario.experiment().policies[:-1]]

    assert limits({}) == [None, 0.01, 0.02]
    assert limits({"Limit the": False}) == [None, None, None]
    assert limits({"A": False, "B": False}) == [0.01]
    with pytest.raises(InputError, match="can keep a limit"):
        limits({"optimal": False, "A": False, "B": False})


def test_each_slider_names_its_own_segment_and_none_is_idle():
    chain = {"consumers": 10, "stay_alerted": 0.5, "costs": {"targeted": [1, 9]}}
    segments = [chain | {"name": str(number), "become_alerted": number / 100} for number in range(1, 16)]
    form = form_of(small(segments=segments))
    shown = {control.label: control.value for control in form.controls}
    assert [shown[f"Chance of becoming Alerted in “{number}”"] for number in (1, 2, 3)] == [0.01, 0.02, 0.03]
    assert "Cost of a “targeted” offer when Alerted" not in shown
    assert tried(form).policy_in_words().notes == ["These are the first 12 of 15 groups."]


@pytest.mark.parametrize("entry", ["grudges", Grudges(), Grudging])
def test_a_mechanism_has_a_switch_and_sliders_that_give_what_run_gives(entry):
    scenario = small(periods=12, mechanisms=[entry], metrics=["ever-violated"], replications=2)
    form = Form(Scenario(scenario, plugins=[Grudges]))
    name = "grudging" if entry is Grudging else "grudges"
    for changes, mechanisms in [({}, [Grudges()]), ({"Option “after”": 1.0}, [Grudges(1)]), ({name: False}, [])]:
        shown, expected = tried(form, changes), scenarios.run(scenario, mechanisms=mechanisms)
        assert shown.run.results.summary.cost.tolist() == pytest.approx(expected.summary.cost.tolist(), rel=1e-12)
        downloaded = scenarios.run(tomllib.loads(shown.toml()), plugins=[Grudges, Grudging])
        assert downloaded.summary.cost.tolist() == pytest.approx(expected.summary.cost.tolist(), rel=1e-12)
        assert "ever-violated" in shown.metrics().html()
        assert len(shown.policy_in_words().tables) == (not mechanisms)


def test_no_sample_stands_in_under_a_mechanism_that_is_not_local(monkeypatch):
    monkeypatch.setattr(what_if, "_MOST_WORK", 1)
    monkeypatch.setattr(what_if, "_FEWEST_SAMPLED", 30)
    shown = tried(form_of(small(periods=3, mechanisms=[Budget(250)], policies=["always"])))
    assert shown.run.results.summary.targeted_share[0] == pytest.approx(250 / 900)
    assert (Play.of(shown.run, "always").steps.offer == "targeted").sum() == 250


def test_the_controls_add_all_that_takes_time_and_the_download_gives_the_same_figures():
    form = form_of(small(replications=2), **{"offers.targeted.price": 0.1})
    switches = ("Let consumers leave", "Add four seasons", "Add a budget", "Add a change")
    shown = tried(
        form,
        dict.fromkeys(switches, True)
        | {"Delay of the response": 2, "Highest period of joining in “wary”": 9, "Cap on “targeted”, as": 0.3},
    )
    downloaded = tomllib.loads(shown.toml())
    assert [one["use"] for one in downloaded["mechanisms"]] == ["leaving", "seasons", "budget"]
    assert downloaded["events"] == [{"at": 10, "set": {"offers.targeted.cap": 0.3}, "announced": True}]
    assert downloaded["segments"][1]["arrives"] == {"uniform": [0, 9]}
    pd.testing.assert_frame_equal(scenarios.run(downloaded).summary, shown.run.results.summary)
    assert len(shown.effects().text) == 7  # one for each feature, and one on retention


def test_a_scenarios_own_change_and_seasons_have_controls():
    changes = {"The retailer hears of change 2": True, "Cost of a “targeted” offer when Alerted in change 1": 30}
    form = form_of("changing-world")
    changed = form.scenario_at(values_of(form, changes | {"Factor of season 2": 1.5})).document
    assert [changed["events"][0]["set"], changed["events"][1]["announced"]] == [{"offers.targeted.cost.1": 30}, True]
    assert changed["mechanisms"][0]["factors"] == [1, 1.5, 1.2, 2]
