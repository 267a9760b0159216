"""`fit` on exports, and what its scenario remembers of them."""

import json
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import couponsim
from couponsim.retail.logs import panels
from couponsim.retail.logs.options import LogOptions
from couponsim.retail.logs.reading import read_log
from couponsim.retail.reports import fit as fit_report
from tests.logs import hidden_states, spend_log, table_of


def test_two_exports_fit_as_their_panel_does_and_next_week_needs_only_the_files(cli, tmp_path):
    log = table_of(*spend_log(0, customers=120, periods=20, zeros=0.2)).round(2)
    log["period"] = pd.Timestamp("2025-01-05") + pd.to_timedelta(7 * log.period, "D")
    log.loc[log.customer == "00007", "spend"] *= 1000
    campaign = log.period.dt.strftime("%m%d ") + log.offer.map({"generic": "Mass", "targeted": "Picked"})
    sends = pd.DataFrame({"Karte": log.customer, "sent": log.period, "campaign": campaign, "result": ""})
    sends.loc[45, "result"] = "gone"
    orders = pd.DataFrame(
        {"Kunde": log.customer, "date": log.period + pd.Timedelta(days=6), "Netto": log.spend, "total": 1}
    )
    sends.to_csv(tmp_path / "sends.csv", index=False)
    orders[orders.Netto > 0].to_csv(tmp_path / "orders.csv", index=False)
    (tmp_path / "no.txt").write_text("00003\n")
    files = ["sends.csv", "--purchases", "orders.csv"]
    flags = "--customer Karte --customer Kunde --spend Netto --targeted *picked --exclude no.txt --opt-out gone"
    code, _, notices = cli("fit", *files, *flags.split(), "--out", "fitted")
    assert (code, notices.count("Customer '00007' has")) == (0, 1)

    details, plain = json.loads((tmp_path / "fitted/fit.json").read_text()), couponsim.fit(log)
    assert (details["parameters"], details["warnings"]) == (plain.details["parameters"], plain.warnings)

    assert cli("recommend", "fitted/scenario.toml", *files, "--out", "send.parquet")[0] == 0
    expected = couponsim.recommend(plain.scenario, log).query("customer not in ['00002', '00003']")
    assert pd.read_parquet(tmp_path / "send.parquet").to_numpy().tolist() == expected.to_numpy().tolist()
    (tmp_path / "no.txt").unlink()
    said = cli("recommend", "fitted/scenario.toml", *files)[2]
    assert "no.txt: there is no such file" in said
    assert "The scenario remembers this table. Give today's with --exclude" in said


@pytest.mark.parametrize(("when_alerted", "verdict"), [((0.7, 0.05), "supported"), ((0.2, 0.2), "not established")])
def test_a_list_of_purchases_shows_an_alert_only_if_there_is_one(when_alerted, verdict):
    rng = np.random.default_rng(1)
    targeted = rng.random((300, 30)) < 0.5
    chance = np.array([(0.7, 0.9), when_alerted])[hidden_states(rng, targeted).astype(int), targeted.astype(int)]
    spend = rng.gamma(25, 2, targeted.shape) * (rng.random(targeted.shape) < chance)
    fitted = couponsim.fit(table_of(targeted, spend).query("spend > 0"), missing="zero")
    assert fitted.verdict == verdict
    assert "drawn by lot" in fitted.warnings[0]


def test_a_long_log_is_sampled_in_every_segment_and_keeps_its_sizes(monkeypatch):
    monkeypatch.setattr(panels, "CELLS_TO_FIT", 6000)
    table = table_of(*spend_log(0, customers=2000, periods=10))
    table["segment"] = np.where(table.customer < "00040", "few", "many")
    prepared = panels.prepare(read_log(table, None, LogOptions()), {})
    assert (list(prepared.sizes), list(np.bincount(prepared.panel.segment))) == ([40, 1960], [40, 588])
    assert "sample of 628 of the 2,000 customers" in prepared.notes.notices[-1][1]


@pytest.mark.parametrize(("cells", "used"), [(6000, "600 of them"), (20_000, "them all")])
def test_the_report_says_how_many_customers_the_parameters_use(monkeypatch, cells, used):
    monkeypatch.setattr(panels, "CELLS_TO_FIT", cells)
    prepared = panels.prepare(read_log(table_of(*spend_log(0, customers=2000, periods=10)), None, LogOptions()), {})
    fitted = SimpleNamespace(prepared=prepared, calibration=SimpleNamespace(customers_tested=500))
    section = fit_report._log(SimpleNamespace(fitted=fitted))
    assert f"The parameters use {used}, and the tests 500 drawn at random." in section.text


def fitted_with_latecomers(*, has_pauses):
    """Half get no send before period 7. Returns the offers, the outcomes left out, and who bought earlier, and when."""
    table = table_of(*spend_log(0, customers=200, periods=12, zeros=0.4))
    is_paused = has_pauses & (table.customer < "00050") & table.period.between(4, 9)
    sends = table[((table.customer < "00100") | (table.period > 6)) & ~is_paused].drop(columns="spend")
    orders = table[table.spend > 0].drop(columns="offer")
    log = read_log(sends, orders, LogOptions())
    is_known = ~np.isnan(log.amount)
    prepared = panels.prepare(log, {})
    first_purchase = orders[orders.customer >= "00100"].groupby("customer").period.min()
    early = [[int(customer), period - 1] for customer, period in first_purchase[first_purchase <= 6].items()]
    assert len(early) > 90
    return prepared.offers, np.argwhere(is_known & ~prepared.panel.seen).tolist(), early


def test_a_first_period_is_fitted_unless_its_purchase_is_why_the_customer_is_there():
    offers, lost, early = fitted_with_latecomers(has_pauses=True)
    assert "none" in offers
    assert lost == early


def test_periods_before_a_first_send_are_not_fitted_where_everyone_gets_something():
    offers, lost, early = fitted_with_latecomers(has_pauses=False)
    assert "none" not in offers
    assert lost == [[customer, period] for customer, first in early for period in range(first, 6)]
