"""What a job that nobody watches relies on: `strict`, and a hold-out that survives a new fit."""

import json
import logging
import re
import tomllib

import numpy as np
import pandas as pd
import pytest

import couponsim
from couponsim import InputError
from tests.logs import spend_log, table_of
from tests.models import saved, small

ONE = [{"name": "all", "consumers": 1, "become_alerted": 0.1, "stay_alerted": 0.7}]
LOG = pd.DataFrame({"customer": ["a", "b"], "period": 5, "offer": "targeted", "cost": [1, 12]})
SHOP = table_of(*spend_log(0, customers=300, periods=14))


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture
def shop(cli, tmp_path):
    """A clean export, and one in which a customer is spelt in two ways."""
    SHOP.to_csv(tmp_path / "clean.csv", index=False)
    SHOP.assign(customer=SHOP.customer.replace("00008", "7")).to_csv(tmp_path / "twins.csv", index=False)
    assert cli("fit", "clean.csv", "--out", "fit", "--strict")[0] == 0


def test_clean_exports_pass_and_after_a_warning_nothing_is_written(shop, cli, tmp_path):
    trial = ["--set", "trial.holdout=0.3"]
    held = couponsim.recommend("fit/scenario.toml", SHOP, settings={"trial.holdout": 0.3}).query("group == 'holdout'")
    for name in ("clean.csv", "twins.csv"):
        log = pd.read_csv(name, dtype=str)
        is_held_out = log.customer.isin(held.customer) & (log.period.astype(int) > 10)
        log.assign(offer=log.offer.mask(is_held_out, "generic")).to_csv(name, index=False)
    commands = {
        "read.csv": ["check"],
        "fit": ["fit"],
        "send.csv": ["recommend", "fit/scenario.toml", *trial],
        "measured": ["measure", "fit/scenario.toml", *trial, "--since", 11],
    }
    for out, command in commands.items():
        code, _, error = cli(*command, "clean.csv", "--out", out, "--strict")
        assert (code, "Warning" in error) == (0, False)
        before = contents(tmp_path)
        for place in (out, f"new/{out}"):
            code, _, error = cli(*command, "twins.csv", "--out", place, "--strict")
            assert code == 2
            assert re.search(r"Error: --strict: nothing was written, .*: \(1\) 1 identifier differs", error)
        assert contents(tmp_path) == before


def test_what_a_fit_or_a_measurement_itself_warns_of_counts_too(tmp_path):
    confounded = table_of(*spend_log(0, "alike", customers=200, periods=30, confounded=True))
    with pytest.raises(InputError, match="Targeting follows earlier spend"):
        couponsim.fit(confounded, out=tmp_path / "new/fit", strict=True)
    log = pd.DataFrame({"customer": range(100), "period": 0, "offer": "generic", "cost": np.arange(100) % 7})
    with pytest.raises(
        InputError, match=r"2 warnings: \(1\) Nobody got another .* \(2\) The log has no periods before"
    ):
        couponsim.measure(small(trial={"holdout": 0.5}), log, since=0, out=tmp_path / "measured", strict=True)
    assert not contents(tmp_path)


def test_what_is_as_true_of_a_clean_export_is_a_notice(caplog):
    refunded = SHOP.assign(spend=SHOP.spend.mask(SHOP.index == 20, -5))
    with caplog.at_level("INFO", "couponsim"):
        fitted = couponsim.fit(refunded, strict=True)
    assert "Refunds exceed spend in 1 " in caplog.text
    assert "Refunds exceed spend in 1 " in fitted.scenario["fit"]["warnings"][0]


@pytest.mark.parametrize("silence", ["level", "root", "disabled", "filter", "everything"])
def test_a_silenced_logger_stays_silent_and_hides_no_warning(silence, caplog, monkeypatch):
    logger = logging.getLogger("couponsim")
    caplog.set_level("ERROR" if silence == "root" else "WARNING")
    caplog.set_level("CRITICAL" if silence == "level" else "NOTSET", "couponsim")
    monkeypatch.setattr(logger, "disabled", silence == "disabled")
    monkeypatch.setattr(logger, "filters", [lambda record: silence != "filter"])
    logging.disable(logging.CRITICAL if silence == "everything" else logging.NOTSET)
    before = logger.level, logger.disabled, list(logger.filters), logger.manager.disable
    try:
        with pytest.raises(InputError, match="looks stale"):
            couponsim.recommend(small(segments=ONE), LOG, at=9, strict=True)
        assert (logger.level, logger.disabled, logger.filters, logger.manager.disable) == before
    finally:
        logging.disable(logging.NOTSET)
    assert not caplog.records


def test_an_export_is_stale_once_a_whole_period_is_missing():
    assert len(couponsim.recommend(small(segments=ONE), LOG, at=6, strict=True)) == 2
    with pytest.raises(
        InputError, match=r"ends with period 5, and the list is for period 7\. .* the 1 period in between"
    ):
        couponsim.recommend(small(segments=ONE), LOG, at=7, strict=True)


def test_a_fits_cautions_are_notices_until_a_policy_targets_with_no_saving_to_back_it(caplog):
    fit = {"verdict": "not established", "saving": "unknown", "warnings": ["Targeting follows 100% of spend."]}
    scenario = small(segments=ONE, fit=fit)
    with caplog.at_level("INFO", "couponsim"):
        couponsim.recommend(scenario, LOG, policy="lazy", strict=True)
    assert "Targeting follows 100% of spend." in caplog.messages
    many = pd.DataFrame({"customer": range(50), "period": 0, "offer": "generic", "cost": 3})
    assert "targeted" in set(couponsim.recommend(scenario | {"trial": {"explore": 1}}, many, strict=True).offer)
    backed = {"fit.saving": {"share": 0.1, "low": 0.05, "high": 0.15}}
    assert couponsim.recommend(scenario, LOG, settings=backed, strict=True).offer[0] == "targeted"
    with pytest.raises(InputError, match="targets 1 customer, though the log behind this scenario does not show"):
        couponsim.recommend(scenario, LOG, strict=True)


def hold_out_of(scenario):
    return couponsim.recommend(scenario, SHOP).query("group == 'holdout'").customer.tolist()


def test_the_hold_out_survives_a_new_fit_and_other_edits_are_warned_of(shop, cli, tmp_path):
    path = tmp_path / "fit/scenario.toml"
    path.write_text(f"seed = 77\n{path.read_text()}\n[trial]\nholdout = 0.2  # until May\nexplore = 0.05\n")
    held_out = hold_out_of(path)
    for _ in range(2):
        code, _, error = cli("fit", "clean.csv", "--out", "fit", "--strict")
        assert code == 0
        assert "keeps seed = 77, trial.holdout = 0.2 and trial.explore = 0.05 from fit/scenario.toml" in error
        assert hold_out_of(path) == held_out
    assert json.loads((tmp_path / "fit/fit.json").read_text())["scenario"] == tomllib.loads(path.read_text())

    path.write_text(path.read_text().replace("[offers.targeted]", "[offers.targeted]\ncap = 0.3"))
    before = contents(tmp_path)
    code, _, error = cli("fit", "clean.csv", "--out", "fit", "--strict")
    assert (code, "scenario.toml has been edited, and a new one lacks those changes" in error) == (2, True)
    assert contents(tmp_path) == before

    path.write_text(path.read_text().replace("holdout = 0.2", "holdout = 20"))
    assert (
        "any hold-out is lost. fit/scenario.toml: trial.holdout: 20 is not"
        in cli("fit", "clean.csv", "--out", "fit")[2]
    )


def test_a_trial_is_carried_from_the_scenario_that_is_named(shop, cli, tmp_path):
    earlier = small(seed=5, trial={"holdout": 0.3})
    assert cli("fit", "clean.csv", "--out", "fit", "--trial", saved(tmp_path, earlier), "--strict")[0] == 0
    fitted = couponsim.fit(SHOP, trial=earlier).scenario
    assert (fitted["seed"], fitted["trial"]) == (5, {"holdout": 0.3})
    assert hold_out_of("fit/scenario.toml") == hold_out_of(fitted) != []
    with pytest.raises(InputError, match=r"loyalty: --trial: it has no \[trial\] to carry"):
        couponsim.fit("no-such-log.csv", trial="loyalty")
