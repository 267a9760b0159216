import json

import numpy as np
import pandas as pd
import pytest

import scenarios
from couponsim.retail.fitting import starts
from scenarios.inputs.document import read
from tests import reports
from tests.logs import BECOME, STAY, spend_log, table_of
from tests.models import small


def test_from_a_log_of_spend_to_a_scenario_a_comparison_and_a_send_list(cli, tmp_path):
    targeted, spend = spend_log(0, customers=600, periods=40, zeros=0.1)
    table_of(targeted, spend).to_csv(tmp_path / "log.csv", index=False)
    assert cli("fit", "log.csv", "--out", "fit")[1].startswith("Go ahead")
    record = json.loads((tmp_path / "fit/fit.json").read_text(encoding="utf-8"))
    assert (record["verdict"], record["warnings"]) == ("supported", [])
    assert read(tmp_path / "fit/scenario.toml") == record["scenario"]
    for row, truth in zip(record["parameters"], (BECOME, STAY), strict=False):
        assert row["low"] < truth < row["high"] < row["low"] + 0.08
    assert record["lead_over_cooldown"]["survives"]
    assert record["findings"] == {"kinds": False, "spells": True, "carry_over": False, "activity": False}
    assert (record["scenario"]["policies"][0], record["scenario"]["states"]) == ("optimal", ["Normal", "Alerted"])
    assert (tmp_path / "fit/report.html").read_text(encoding="utf-8").count("<img") == 4

    simulated = scenarios.run(tmp_path / "fit/scenario.toml", policies=["lazy"]).summary.exact_cost[0]
    assert simulated * 0.05 == pytest.approx(-spend[~targeted].mean(), rel=0.03)

    assert cli("recommend", "fit/scenario.toml", "log.csv", "--out", "send.csv")[::2] == (0, "")
    sent = pd.read_csv(tmp_path / "send.csv", dtype={"customer": str})
    assert sent.customer[0] == "00000"
    # Light shoppers, who spend a tenth as much and often nothing, must not be taken for Alerted ones.
    light = np.median(spend, axis=1) < np.median(spend)
    assert sent.p_alerted[light].mean() == pytest.approx(sent.p_alerted[~light].mean(), abs=0.04)
    assert sent.p_alerted.mean() == pytest.approx(0.25, abs=0.03)


def test_a_doubtful_verdict_and_its_warnings_follow_the_scenario_everywhere(cli, tmp_path):
    table = table_of(*spend_log(0, "alike", customers=200, periods=30, confounded=True))
    table.assign(offer=table.offer.where(table.index % 7 > 0, "")).to_csv(tmp_path / "log.csv", index=False)
    code, out, error = cli("fit", "log.csv", "--out", "fit")
    assert (code, out.startswith("Run a trial first"), "would have shown a cut" in out.replace("\n", " ")) == (
        0,
        True,
        True,
    )
    assert "Targeting follows earlier spend" in error
    assert list(read(tmp_path / "fit/scenario.toml")["offers"]) == ["generic", "none", "targeted"]
    for command in (["run", "fit/scenario.toml", "--set", "periods=5"], ["recommend", "fit/scenario.toml", "log.csv"]):
        code, _, error = cli(*command)
        assert (code, "“not established”" in error, "Only randomised offers" in error) == (0, True, True)
    assert json.loads((tmp_path / "fit/fit.json").read_text(encoding="utf-8"))["saving"] is None
    opening = cli("run", "fit", "--set", "periods=5")[1].splitlines()[2]
    assert opening.startswith("The log behind this scenario does not show that any targeting pays")
    assert "not established" in (tmp_path / "outputs/fit-run/report.html").read_text(encoding="utf-8")


def test_a_log_that_the_optimal_policy_made_is_supported_and_gives_its_saving(tmp_path):
    scenario = small(policies=["optimal", "lazy"], output={"log": "optimal"})
    scenario["segments"] = [{"consumers": 400, "become_alerted": 0.1, "stay_alerted": 0.7}]
    scenario["offers"]["targeted"]["cost"] = [{"normal": [1, 3]}, {"normal": [12, 3]}]
    summary = scenarios.run(scenario, out=tmp_path, report=False, settings={"periods": 60}).summary
    fit = scenarios.fit(tmp_path / "log.csv", discount=0.9)
    assert (fit.verdict, fit.saving["share"]) == (
        "supported",
        pytest.approx(summary.saving[0] / summary.cost[1], abs=0.05),
    )


def test_a_fit_that_is_cut_short_says_so(monkeypatch):
    monkeypatch.setitem(starts.MOST_ROUNDS, starts.FINE, 1)
    fit = scenarios.fit(table_of(*spend_log(0, customers=100, periods=15)))
    assert (fit.details["converged"], fit.warnings[0][:19]) == (False, "EM did not converge")


@pytest.mark.parametrize("axis", [0, 1])
def test_offers_that_vary_only_by_customer_or_only_by_period_give_no_saving(axis):
    _, spend = spend_log(0, "nothing", customers=100, periods=16)
    targeted = np.indices(spend.shape)[axis] % 2 == 1
    fit = scenarios.fit(table_of(targeted, spend * (1 + 0.2 * targeted)))
    assert (fit.saving, fit.scenario["policies"][0]) == (None, "lazy")
    assert any("cannot be told from" in warning for warning in fit.warnings)


@pytest.mark.parametrize("has_signal", [False, True])
def test_a_simulated_runs_log_gives_its_scenario_back(tmp_path, has_signal):
    signals = {"generic": [[0.3, 0.7, 0]] * 2, "targeted": [[0.7, 0.3, 0], [0.1, 0.5, 0.4]]}
    scenario = small(policies=[{"use": "cooldown", "wait": 1}], output={"log": "cooldown"})
    scenario["segments"] = [{"consumers": 1000, "become_alerted": 0.1, "stay_alerted": 0.7}]
    for name, signal in signals.items() if has_signal else ():
        scenario["offers"][name] |= {"signal": signal, "responses": ["click", "ignore", "opt out"]}
    scenarios.run(scenario, out=tmp_path, report=False)
    fit = scenarios.fit(tmp_path / "log.csv")
    (segment,), offers = fit.scenario["segments"], fit.scenario["offers"]
    assert fit.verdict == "supported"
    assert (segment["become_alerted"], segment["stay_alerted"]) == pytest.approx((0.1, 0.7), abs=0.03)
    if has_signal:
        order = [offers["targeted"]["responses"].index(name) for name in ("click", "ignore", "opt out")]
        np.testing.assert_allclose(np.array(offers["targeted"]["signal"])[:, order], signals["targeted"], atol=0.03)
        assert "guessed from their names" in fit.warnings[-1]
        assert "the value of these customers' responses by" in fit.answer
        _, (_, rows, _) = reports.section(fit._report(), "The fitted model").tables
        values = {name: float(estimate) for name, estimate, _ in rows}
        worth = -np.array([fit.scenario["fit"]["values"][name] for name in ("click", "ignore", "opt out")])
        for state, chances in zip(("Normal", "Alerted"), signals["targeted"], strict=True):
            assert values[f"targeted: value if {state}"] == pytest.approx(worth @ chances, abs=0.03 * np.ptp(worth))
    else:
        assert offers == {"generic": {"cost": 3}, "targeted": {"cost": [1, 12]}}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t[t.customer < "00010"], "needs 50 customers with 5 or more periods (it has 10)"),
        (lambda t: t.assign(offer="targeted"), "nothing to compare them with"),
        (lambda t: t.assign(offer=t.offer.str[0]), "Name those that are with --targeted"),
        (lambda t: t.assign(spend=5), "needs a spend that varies"),
        (lambda t: t.assign(cost=5), "Say which counts with --outcome"),
        (lambda t: t.assign(period=t.period * 10**6), "past the limit"),
        (lambda t: t.rename(columns={"spend": "response"}).assign(response=t.offer), "as in --value"),
        (lambda t: t.rename(columns={"customer": "client"}), "no column 'customer' among ['client', 'period'"),
    ],
)
def test_a_log_that_cannot_be_fitted_is_refused_with_what_is_missing(cli, tmp_path, change, message):
    change(table_of(*spend_log(0, customers=60, periods=10))).to_csv(tmp_path / "log.csv", index=False)
    code, _, error = cli("fit", "log.csv")
    assert code == 2
    assert message in error
    assert not (tmp_path / "outputs").exists()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--margin 30", "such as 0.3 for 30%"),
        ("--price targetted=1", "Did you mean 'targeted'"),
        ("--price targeted=much", "is not a number"),
        ("--margin 0.3 --cost spend", "it turns spend into profit"),
    ],
)
def test_a_bad_margin_or_price_is_refused(cli, tmp_path, flags, message):
    table_of(*spend_log(0, customers=60, periods=10)).to_csv(tmp_path / "log.csv", index=False)
    code, _, error = cli("fit", "log.csv", *flags.split())
    assert (code, message in error) == (2, True)
