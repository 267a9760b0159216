"""What the page's controls do to a scenario, without a browser."""

import re
import threading
import tomllib
from concurrent.futures import CancelledError
from contextlib import suppress
from urllib.parse import quote_plus

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import scenarios
from couponsim.page import comparison, policy_in_words, what_if
from couponsim.page.address import Address, names_of
from couponsim.page.controls import Slider
from couponsim.page.form import Form
from couponsim.page.play import Play
from couponsim.page.what_if import WhatIf
from scenarios.inputs.scenario import Scenario
from sim import InputError, threads
from tests.couponsim.page_settings import control_of, form_of, tried, values_of
from tests.extensions import Budget, Grudges, Grudging
from tests.models import ROOT, small

STORED = ROOT / "tests/data/format-1"
SCENARIOS = [*scenarios.list_scenarios(), STORED / "fitted.toml", STORED / "scenario.toml"]
KINDS = [
    {"name": "calm", "share": 0.7, "become_alerted": 0, "stay_alerted": 0},
    {"name": "moody", "share": 0.3, "transition": [[0.9, 0.1], [0.3, 0.7]]},
]
COSTS = [{"gamma": [2, 1]}, {"values": [5, 15], "probabilities": [0.5, 0.5]}]
ASSUMED = {"initial": [0.7, 0.3], "worth": {"targeted": [1, 30]}, "after": {"targeted": {"become_alerted": 0.2}}}
VARIED = small(
    offers={
        "generic": {"cost": {"normal": [3, 1]}},
        "targeted": {"cost": COSTS, "price": 0.2, "margin": 0.5, "hidden_cost": [0, 2]},
    },
    segments=[*small()["segments"], {"name": "mixed", "consumers": 50, "kinds": KINDS, "costs": {"generic": 2}}],
    events=[{"at": 3, "alert": 0.5}, {"every": 20, "alert": 0.1}],
    policies=[{"use": "greedy", "assumes": ASSUMED}, {"use": "threshold", "threshold": 0.3}, "lazy"],
)


@pytest.mark.parametrize("scenario", [*SCENARIOS, VARIED], ids=lambda one: getattr(one, "name", str(one)[:20]))
def test_every_slider_of_any_scenario_shows_the_value_that_it_puts(scenario):
    form = form_of(scenario)
    first = form.scenario_at(values_of(form)).document
    assert len({control.label for control in form.controls}) == len(form.controls)
    for slider in (control for control in form.controls if isinstance(control, Slider)):
        low, high = slider.usual
        value = round(0.7 * low + 0.3 * high) if slider.is_whole else float(f"{0.7 * low + 0.3 * high:.3g}")
        changed = form.scenario_at(values_of(form) | {slider: slider.read(str(value))})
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
    assert comparison.section(sample, whole).notes == [
        "The pinned figures are for a sample of 2,000 of the 4,000 consumers."
    ]
    assert sample.toml() == whole.toml()


def test_the_market_that_is_played_is_the_one_that_is_run():
    shown = tried(form_of(small()))
    play, consumers = Play.of(shown.run, "optimal"), scenarios.run(small()).consumers
    market = play.for_the_browser()
    assert market["customers"] == list(consumers.customer[:300])
    assert list(map(sum, zip(*market["offer"], strict=True))) == list(consumers.targeted[:300])


@pytest.fixture(scope="module")
def varied():
    return form_of(VARIED)


@settings(max_examples=60)
@given(st.data())
def test_whatever_an_address_holds_gives_a_scenario_or_a_message(varied, data):
    form = varied
    control, name = data.draw(st.sampled_from(list(names_of(form).items())))
    sent = data.draw(
        st.text("019.,-e&=#% <") | st.integers() | st.floats() | st.sampled_from(["yes", "no", '{ file = "x.csv" }'])
    )
    switch = f"{names_of(form)[form.switch_of[control]]}=yes" if control in form.switch_of else ""
    setting = Address.read(form, f"{switch}&{name}={quote_plus(str(sent))}").present
    assert type(setting.values[control]) in (bool, int, float) or setting.values[control] in control.options
    with suppress(InputError):
        form.scenario_at(setting.values).check()


@pytest.mark.parametrize(
    ("label", "numbers", "refused"),
    [
        (
            "Cost of a “generic”",
            {"2,5": 2.5, " 2.5 ": 2.5, "0,125": 0.125, "1.125": 1.125, "−,5": -0.5, "1e3": 1000},
            ["1,125", "1.000,5", "2,5,1", "", "nan", "inf", "1e999", "1_0", "0x10", "2 5", "5%"],
        ),
        ("Number of consumers", {"2500": 2500, "1e4": 10_000, "7,0": 7}, ["2.000", "2,000", "2,5", "0", "-1"]),
    ],
)
def test_a_typed_number_is_read_in_its_one_sense_or_refused(label, numbers, refused):
    control = control_of(form_of(small()), label)
    assert {text: control.read(text) for text in numbers} == numbers
    for text in refused:
        with pytest.raises(InputError):
            control.read(text)


def test_an_address_gives_two_settings_and_says_what_does_not_fit():
    form = form_of(small())
    address = Address.read(form, "greedy=no&colour=red&pinned&cost-of-a-generic-offer=2%2C5&lazy=1&file=x.csv")
    assert address.present.values == values_of(form, {"greedy": False})
    assert address.pinned.values == values_of(form, {"Cost of a “generic”": 2.5})
    assert address.pinned.first_problem == "lazy: The address must have “yes” or “no” for this."
    assert "has no control for 'colour' and 'file', so that part of the address is left aside" in address.cautions[0]
    assert (Address.read(form, "").pinned, Address.read(form, "pinned").pinned.values) == (None, values_of(form))


def test_controls_whose_labels_differ_only_in_case_or_marks_have_names_of_their_own():
    form = form_of(small(policies=[{"use": "lazy", "name": name} for name in ("A b", "a-B", "pinned", "?")]))
    address = Address.read(form, "a-b-again=no&pinned=no&control=no")
    assert (form.scenario_at(address.present.values).experiment().labels, address.pinned) == (["A b"], None)


def test_a_control_counts_only_while_its_switch_is_on():
    form = form_of(small(), **{"offers.targeted.price": 0.1})
    first = form.scenario_at(values_of(form)).document
    names = names_of(form)
    for control, switch in form.switch_of.items():
        off = Address.read(form, f"{names[control]}=").present
        assert (off.problems, off.values) == ({}, values_of(form))
        assert list(Address.read(form, f"{names[control]}=&{names[switch]}=yes").present.problems) == [control]
    # And no other control is idle for want of a switch.
    for slider in (one for one in form.controls if isinstance(one, Slider) and one not in form.switch_of):
        value = slider.value + 1 if slider.is_whole else slider.value / 2
        assert form.scenario_at(values_of(form) | {slider: value}).document != first, slider.label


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


def test_the_switch_for_a_limit_says_whether_one_is_in_force():
    limited = [{"use": "optimal", "name": name, "violation_limit": limit} for name, limit in (("A", 0.01), ("B", 0.02))]
    form = form_of(small(policies=["optimal", *limited, "lazy"], output={"log": "A"}))

    def limits(changes):
        scenario = form.scenario_at(values_of(form, changes))
        scenario.check()
        return [policy.violation_limit for policy in scenario.experiment().policies[:-1]]

    assert limits({}) == [None, 0.01, 0.02]
    assert limits({"Limit the": False}) == [None, None, None]
    assert limits({"A": False, "B": False}) == [0.02]
    with pytest.raises(InputError, match="can keep a limit"):
        limits({"optimal": False, "A": False, "B": False})


def test_each_slider_names_its_own_segment_and_none_is_idle():
    chain = {"consumers": 10, "stay_alerted": 0.5, "costs": {"targeted": [1, 9]}}
    segments = [chain | {"name": str(number), "become_alerted": number / 100} for number in range(1, 16)]
    form = form_of(small(segments=segments))
    shown = {control.label: control.value for control in form.controls}
    assert [shown[f"Chance of becoming Alerted in “{number}”"] for number in (1, 2, 3)] == [0.01, 0.02, 0.03]
    assert "Cost of a “targeted” offer when Alerted" not in shown
    assert tried(form, {"greedy": False}).policy_in_words().notes == ["These are the first 12 of 15 groups."]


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
        assert len(policy_in_words.section(shown.run, "optimal").tables) == (not mechanisms)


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
        | {
            "Delay of the response": 2,
            "Last period in which consumers arrive in “wary”": 9,
            "Cap on “targeted”, as": 0.3,
        },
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


def test_what_a_policy_assumes_has_controls_unless_it_is_tuned():
    form = form_of("wrong-parameters")
    label = "Chance of staying Alerted, as “mistaken” assumes it"
    changed = form.scenario_at(values_of(form, {label: 0.5})).document
    assert changed["policies"][1]["assumes"] == {"become_alerted": pytest.approx(0.08), "stay_alerted": 0.5}
    assert changed["segments"][0]["stay_alerted"] == 0.8
    partly_tuned = {"use": "greedy", "assumes": {"become_alerted": {"tune": [0.0, 0.5]}, "stay_alerted": 0.7}}
    labels = [one.label for one in form_of(small(policies=[partly_tuned])).controls if "assumes" in one.label]
    assert labels == ["Chance of staying Alerted, as “greedy” assumes it"]


@pytest.mark.parametrize("scenario", [STORED / "fitted.toml", STORED / "1.1.0/fitted.toml", VARIED], ids=range(3))
def test_a_policy_that_is_ticked_is_told_no_customers_kind(scenario):
    form = form_of(scenario)
    added = {one.label: True for one in form.groups[0].controls if one.value is False}
    policies = form.scenario_at(values_of(form, added)).experiment().policies
    assert {policy.label: policy.knows for policy in policies if policy.label in added} == dict.fromkeys(
        added, "segment"
    )
    assert "whittle" in added


def two_states(become, stay):
    return np.array([[1 - become, become], [1 - stay, stay]])


@pytest.mark.parametrize("wearing", [[[[1]], [[1]]], [[[1, 0], [0.4, 0.6]], [[0.6, 0.4], [0, 1]]]], ids=["", "worn"])
def test_a_fit_with_dormant_customers_has_the_four_chances_that_it_reports(wearing):
    def chains(become_alerted, stay_inactive):
        unworn = np.kron(two_states(become_alerted, 0.75), two_states(0.055, stay_inactive))
        return [np.kron(unworn, own) for own in wearing]

    names = ["Normal", "Normal, inactive", "Alerted", "Alerted, inactive"]
    states = [name + wear for name in names for wear in ["", ", worn"][: len(wearing[0])]]
    usual, after = (one.round(6).tolist() for one in chains(0.091, 0.76))
    segment = {"consumers": 10, "transition": usual, "after": {"targeted": {"transition": after}}}
    offers = {"generic": {"cost": 3}, "targeted": {"cost": list(range(len(states)))}}
    scenario = small(states=states, first_alerted="Alerted", offers=offers, segments=[segment])
    form = form_of(scenario)
    assert {one.label: one.value for one in form.controls if re.match("Chance of (bec|stay|going)", one.label)} == {
        "Chance of becoming Alerted": 0.091,
        "Chance of staying Alerted": 0.75,
        "Chance of becoming inactive": 0.055,
        "Chance of staying inactive": 0.76,
    }
    changes = {"Chance of becoming Alerted": 0.2, "Chance of staying inactive": 0.5}
    (moved,) = form.scenario_at(values_of(form, changes)).document["segments"]
    found = [moved["transition"], moved["after"]["targeted"]["transition"]]
    np.testing.assert_allclose(found, chains(0.2, 0.5), atol=1e-5)

    usual[0][0] -= 0.01  # no longer a product, so the four would not describe it
    usual[0][-1] += 0.01
    assert any(one.label.startswith("Chance of going from") for one in form_of(scenario).controls)


@pytest.mark.parametrize(("changes", "limit"), [({}, 2), ({"Most violations": 0.5}, 0.5), ({"loose": False}, 2)])
def test_among_several_limits_the_control_has_the_one_that_the_best_policy_keeps(changes, limit):
    policies = [
        {"use": "optimal", "violation_limit": 0.01},
        {"use": "optimal", "name": "loose", "violation_limit": 0.02},
        "lazy",
    ]
    form = form_of("loyalty", **{"segments.*.consumers": 100, "periods": 10, "policies": policies})
    what_if = tried(form, changes)
    assert what_if.values[control_of(form, "Most violations")] == limit
    assert f"within the limit of {limit}% on violations" in what_if.answer
