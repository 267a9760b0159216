"""`measure --group --control`: a hold-out that the retailer drew."""

import json

import numpy as np
import pandas as pd
import pytest

import couponsim
from couponsim import InputError
from tests import trials
from tests.worlds import SPEND_SCENARIO

BY_ARM = {"group": "arm", "control": "control"}


@pytest.fixture(scope="module")
def one_off():
    return trials.one_off_test(np.random.default_rng(0))


@pytest.fixture
def weekly():
    is_held_out = trials.lots(2000, 1) < 0.2
    return trials.labelled(trials.ordinary(1, lift=0.2)["log"], is_held_out)


def test_a_one_off_test_needs_no_scenario_period_or_offer(one_off, cli, tmp_path):
    one_off.to_csv(tmp_path / "test.csv", index=False)
    code, out, _ = cli("measure", "test.csv", "--group", "Arm", "--control", "no mail", "--strict")
    record = json.loads((tmp_path / "outputs/test-measure/measure.json").read_text())
    means, buyers = one_off.spend.groupby(one_off.arm).mean(), (one_off.spend > 0).groupby(one_off.arm).mean()
    for name, arm in record["arms"].items():
        assert arm["per_customer"]["difference"] == pytest.approx(means[name] - means["No mail"])
        assert (arm["buyers"]["holdout"], arm["buyers"]["others"]) == pytest.approx(buyers[["No mail", name]].tolist())
        assert f"was {means[name] / means['No mail'] - 1:.1%} higher with '{name}'" in record["answer"]
    assert (code, list(record["arms"]), record["balance"]) == (0, ["Autumn", "Winter"], None)
    assert out.startswith("The offers paid: in period 1")
    assert "at random, which couponsim cannot know, and the log has no earlier outcomes" in record["answer"]
    assert record["trial_needed"]["saving"] == pytest.approx(record["arms"]["Autumn"]["saving"]["low"], rel=1e-5)


def test_rows_with_no_identifier_are_customers_with_a_warning(one_off):
    named, bare = (
        couponsim.measure(None, test, group="segment", control="No mail")
        for test in (own.rename(columns={"arm": "segment"}) for own in (one_off, one_off.drop(columns="customer")))
    )
    assert bare.saving == pytest.approx(named.saving, rel=0.01)
    assert (named.warnings, "each row counts as one" in bare.warnings[0]) == ([], True)


def test_groups_in_the_sends_or_the_audience_give_what_the_same_lot_gives(weekly):
    by_lot = couponsim.measure(**trials.ordinary(1, lift=0.2))
    people = weekly.drop_duplicates("customer")[["customer", "arm"]]
    people = people.assign(consent=np.where(people.customer % 5, "subscribed", "unsubscribed"))
    flags = people.assign(arm=(people.arm != "control") * 1)
    for measured in (
        couponsim.measure(None, weekly, since=8, **BY_ARM),
        couponsim.measure(None, weekly.assign(arm=weekly.arm.where(weekly.period >= 8)), **BY_ARM),
        couponsim.measure(SPEND_SCENARIO | {"trial": {}}, weekly, since=8, **BY_ARM),
        couponsim.measure(None, weekly.drop(columns="arm"), since=8, audience=people, **BY_ARM),
        couponsim.measure(None, weekly.drop(columns="arm"), since=8, audience=flags, group="arm", control=0),
        couponsim.measure(None, weekly.drop(columns=["arm", "offer"]), since=8, audience=people, **BY_ARM),
    ):
        assert (measured.saving, measured.warnings) == (by_lot.saving, [])
        assert measured.answer.endswith("among the others, a gap that luck can explain.")


def test_the_command_tells_a_scenario_from_the_first_of_two_files(weekly, cli, tmp_path):
    for name, part in weekly.groupby(weekly.period < 8):
        part.to_csv(tmp_path / f"{name}.csv", index=False)
    (tmp_path / "run.json").write_text(json.dumps({"format": 1, "scenario": SPEND_SCENARIO}))
    rest = ["True.csv", "False.csv", "--group", "arm", "--control", "control", "--since", 8]
    assert "spend per customer was" in " ".join(cli("measure", *rest)[1].split())
    assert "profit" in cli("measure", "run.json", *rest, "--set", "offers.*.margin=0.5")[1]
    code, _, error = cli("measure", "True.csv")
    assert (code, "Give a scenario and a log" in error) == (2, True)


def test_a_hold_out_of_poor_customers_gives_no_saving():
    spend = trials.ordinary_spend(np.random.default_rng(0))
    earlier = spend[:, :8].sum(axis=1)
    is_held_out = earlier < np.quantile(earlier, 0.2)
    measured = couponsim.measure(
        None, trials.labelled(trials.log_of(spend, is_held_out), is_held_out), since=8, **BY_ARM
    )
    assert measured.saving is None
    assert measured.answer.startswith("Nothing can be measured, because the groups differed before the trial")
    assert f"spend per customer was {earlier[is_held_out].mean():.2f} in the hold-out" in measured.answer
    assert measured.details["balance"]["others"] == pytest.approx(earlier[~is_held_out].mean(), rel=1e-4)


def test_a_hold_out_with_no_rows_counts_from_the_audience():
    trial = trials.no_send_rows_or_history(1, lift=0.3)
    totals = trial["purchases"].groupby("customer").spend.sum().reindex(range(2000), fill_value=0)
    means = totals.groupby(trial["audience"].arm).mean()
    assert couponsim.measure(**trial).saving["share"] == pytest.approx(
        means["treated"] / means["control"] - 1, rel=1e-5
    )
    with pytest.raises(InputError, match="If the hold-out has no rows there, give the groups with --audience"):
        couponsim.measure(**trial | {"audience": None, "log": trial["log"].assign(arm="treated")})


@pytest.mark.parametrize("refunds", [0, 3])
def test_a_hold_out_that_shows_only_when_it_buys_gives_no_saving(one_off, refunds):
    test = one_off.query("arm != 'No mail' or spend > 0")
    refunded = test.query("arm == 'No mail'").head(refunds)
    test = pd.concat([test, refunded.assign(spend=-refunded.spend)])
    measured = couponsim.measure(None, test, group="arm", control="No mail")
    assert (measured.saving, "all of the hold-out bought something" in measured.answer) == (None, True)


def test_a_table_of_buyers_alone_is_warned_of(one_off):
    buyers, blanks = (
        couponsim.measure(None, test, group="arm", control="No mail")
        for test in (one_off.query("spend > 0"), one_off.assign(spend=one_off.spend.where(one_off.spend > 0)))
    )
    assert buyers.warnings[0].startswith("The log seems to list only those who bought.")
    assert blanks.warnings == []


@pytest.mark.parametrize("spellings", [("holdout", "Hold-out"), ("0", "0.0")])
def test_all_spellings_of_the_control_are_one_hold_out(one_off, spellings):
    test = one_off.assign(arm=one_off.arm.mask(one_off.arm == "No mail", np.take(spellings, one_off.customer % 2)))
    details = couponsim.measure(None, test, group="arm", control=spellings[0]).details
    assert details["groups"]["holdout"]["customers"] == (one_off.arm == "No mail").sum()
    assert list(details["arms"]) == ["Autumn", "Winter"]


def test_rows_with_a_blank_group_are_warned_of(one_off):
    test = one_off.assign(arm=one_off.arm.where(one_off.customer >= 500))
    warnings = couponsim.measure(None, test, group="arm", control="No mail").warnings
    assert warnings[0].startswith("500 customers with rows in the trial had no 'arm'")


def test_guests_are_left_out_without_a_warning(weekly):
    orders = weekly.query("spend > 0")[["customer", "period", "spend"]]
    measured = couponsim.measure(
        None, weekly.drop(columns="spend").query("customer >= 100"), purchases=orders, since=8, **BY_ARM
    )
    assert (measured.details["bystanders_left_out"], measured.warnings) == (100, [])


def test_groups_that_stand_on_rows_before_the_trial_ask_for_since(weekly):
    warnings = couponsim.measure(None, weekly, **BY_ARM).warnings
    assert warnings[0].startswith("Nobody outside the hold-out got a targeted offer until period 8.")


def test_recipients_who_pass_for_newcomers_are_warned_of():
    trial = trials.no_send_rows(1)
    known = trial["purchases"].query("period < 8").customer
    unknown = trial["log"].customer[~trial["log"].customer.isin(known)].nunique()
    said = f"{unknown} customers who were mailed in period 8 have no earlier row"
    assert couponsim.measure(**trial).warnings[-1].startswith(said)


def test_a_few_who_change_group_count_in_their_first(weekly):
    moves = (weekly.arm == "control") & (weekly.customer < 100) & (weekly.period > 10)
    moved = couponsim.measure(None, weekly.assign(arm=weekly.arm.mask(moves, "treated")), since=8, **BY_ARM)
    assert moved.saving == couponsim.measure(None, weekly, since=8, **BY_ARM).saving
    assert moved.warnings[0].startswith(f"{weekly.customer[moves].nunique()} customers moved into the hold-out or out")


def test_the_labels_of_an_earlier_time_do_not_put_leavers_among_the_others(weekly):
    log = weekly.assign(arm=weekly.arm.where(weekly.period >= 8, "treated")).query("period < 8 or customer >= 500")
    details = couponsim.measure(None, log, since=8, **BY_ARM).details
    assert (sum(group["customers"] for group in details["groups"].values()), details["bystanders_left_out"]) == (
        1500,
        500,
    )


def test_mailed_people_who_are_missing_from_the_audience_are_warned_of(weekly):
    people = weekly.drop_duplicates("customer")[["customer", "arm"]].iloc[30:]
    measured = couponsim.measure(None, weekly.drop(columns="arm"), since=8, audience=people, **BY_ARM)
    assert measured.warnings[0].startswith("30 customers with sends in the trial had no 'arm'")


def test_a_groups_name_stays_text_in_the_report(one_off, tmp_path):
    test = one_off.replace({"Autumn": "<b>Autumn</b>", "No mail": "<i>none</i>"})
    couponsim.measure(None, test, group="arm", control="<i>none</i>", out=tmp_path / "out")
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert ("&lt;b&gt;Autumn" in page, "<b>Autumn" in page, "<i>none" in page) == (True, False, False)


TWICE = pd.DataFrame({"customer": [*range(2000), 7], "lot": ["a"] * 2000 + ["b"]})
PRICED = {"scenario": SPEND_SCENARIO, "settings": {"offers.targeted.price": 1}}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "nothing says who was held out"),
        ({"group": "arm"}, "--group: it needs --control"),
        ({"control": "control"}, "--control: it needs --group"),
        (BY_ARM | {"group": "arms"}, "no column 'arms' in the sends. Did you mean 'arm'"),
        (BY_ARM | {"control": "holdout"}, "nobody has 'holdout' under 'arm', which has 'control' and 'treated'"),
        (BY_ARM | {"group": "customer", "control": 7}, "Each group needs at least 20"),
        (BY_ARM | {"settings": {"seed": 1}}, "--set: it changes a scenario"),
        (
            BY_ARM | {"audience": TWICE.rename(columns={"lot": "arm"})},
            "Say which is meant: 'sends:arm' or 'audience:arm'",
        ),
        ({"audience": TWICE, "group": "lot", "control": "a"}, "'7' has two values of 'lot'"),
        ({"scenario": SPEND_SCENARIO}, "--since: this is missing"),
    ],
)
def test_what_leaves_the_groups_unclear_is_refused(weekly, arguments, message):
    with pytest.raises(InputError, match=message):
        couponsim.measure(**{"scenario": None, "log": weekly} | arguments)


def test_a_price_is_not_charged_by_guess(weekly):
    with pytest.raises(InputError, match="does not say which offers were sent"):
        couponsim.measure(log=weekly.drop(columns="offer"), since=8, **PRICED, **BY_ARM)


def test_a_one_off_table_that_was_appended_twice_is_warned_of(one_off):
    twice = pd.concat([one_off, one_off[one_off.arm == "No mail"]])
    assert "exact duplicates" in couponsim.measure(None, twice, group="arm", control="No mail").warnings[0]


def test_orders_from_before_a_trials_first_day_never_count_for_it():
    days = pd.date_range("2026-11-26", "2026-12-30")
    people = pd.DataFrame({"customer": range(100), "arm": ["control", "mail"] * 50})
    orders = people.merge(pd.DataFrame({"date": days}), how="cross")
    orders["spend"] = (10 + orders.customer // 2) * np.where(
        (orders.arm == "mail") & (orders.date >= "2026-12-24"), 1.5, 1
    )
    trial = {"log": orders.drop(columns="arm"), "audience": people, "every": "week", **BY_ARM}
    with pytest.raises(InputError, match="Add --week-starts thursday"):
        couponsim.measure(None, since="2026-12-24", week_starts="monday", **trial)
    assert couponsim.measure(None, since="2026-12-24", week_starts="thursday", **trial).saving[
        "share"
    ] == pytest.approx(0.5)
    with pytest.raises(InputError, match="If it began later, give --since"):
        couponsim.measure(None, strict=True, **trial)
