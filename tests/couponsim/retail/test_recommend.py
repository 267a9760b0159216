import pandas as pd
import pytest

import scenarios
from scenarios.examples.own_policy import BackOff
from sim import InputError, Policy
from tests.models import saved, small

ONE = [{"name": "all", "consumers": 1, "become_alerted": 0.1, "stay_alerted": 0.7}]
NOISE = {"offers.targeted.cost": [{"normal": [1, 4]}, {"normal": [12, 4]}]}
MILD_OR_STRONG = {
    "generic": {"cost": 3},
    "mild": {"cost": [2, 4], "at_most": {"sends": 2, "periods": 4}},
    "strong": {"cost": [1, 6], "cap": 0.2},
}


class Counting(Policy):
    def choose(self, period):
        self.calls = getattr(self, "calls", 0) + 1
        return self.known.luck(self.calls) < 0.5


RUNS = {
    "optimal": ({"use": "optimal"}, {}),
    "pooled": ({"use": "optimal", "knows": "population"}, {"segments.wary.costs.targeted": [0, 8]}),
    "whittle": ({"use": "whittle"}, {"offers.targeted.cap": 0.3}),
    "ties under a cap": ({"use": "cooldown", "knows": "segment"}, {"offers.targeted.cap": 0.3}),
    "noise": ({"use": "optimal", "representatives": 2, "points": 20, "audit": 0}, NOISE),
    "density": ({"use": "bayes-mean"}, NOISE),
    "signals": ({"use": "map-state"}, {"offers.targeted.signal": [[0.8, 0.2], [0.1, 0.9]]}),
    "learning": ({"use": "learning", "types": 6}, {}),
    "scares": ({"use": "greedy"}, {"events": [{"at": 11, "alert": 0.1}, {"every": 4, "alert": 0.1}]}),
    "at most": ({"use": "optimal"}, {"offers.targeted.at_most": {"sends": 2, "periods": 4}}),
    "at most, capped": (
        {"use": "whittle"},
        {"offers.targeted.at_most": {"sends": 1, "periods": 2}, "offers.targeted.cap": 0.3},
    ),
    "at most, as a second choice": ({"use": "greedy"}, {"offers": MILD_OR_STRONG}),
    "at most, own": ({"use": "back-off"}, {"offers.targeted.at_most": {"sends": 3, "periods": 5}}),
    "own": ({"use": "back-off"}, {}),
    "own, with a count": ({"use": "counting"}, {}),
}


@pytest.mark.parametrize("name", RUNS)
def test_a_simulated_log_gives_exactly_the_offers_that_were_made_next(name, tmp_path):
    (policy, settings), plugins = RUNS[name], [BackOff, Counting]
    scenario = small(policies=[policy], periods=12, replications=2, output={"log": policy["use"]})
    scenarios.run(scenario, settings=settings, plugins=plugins, out=tmp_path, report=False)
    lines = (tmp_path / "log.csv").read_text().splitlines()
    (tmp_path / "past.csv").write_text("\n".join([lines[0], *reversed(lines[1:-300])]))
    made = pd.read_csv(tmp_path / "log.csv").query("period == 11").set_index("customer").offer
    sent = scenarios.recommend(scenario, tmp_path / "past.csv", settings=settings, plugins=plugins)
    assert made.nunique() == len(settings.get("offers", scenario["offers"]))
    assert sent.set_index("customer").offer.to_dict() == made.to_dict()
    assert sent.p_alerted.between(0, 1).all()


def log_of(*rows):
    return pd.DataFrame(rows, columns=["customer", "period", "offer", "cost"])


def test_beliefs_allow_for_the_time_since_a_customer_was_last_seen():
    log = log_of(("a", 5, "targeted", 12), ("b", 2, "targeted", 12), ("c", 5, "targeted", 1), ("d", 5, None, 0))
    sent = scenarios.recommend(small(segments=ONE), log)
    assert sent.p_alerted.tolist() == pytest.approx([0.7, 0.25 + 0.45 * 0.6**3, 0.1, 0.25])
    assert sent.offer.tolist() == ["generic", "generic", "targeted", "targeted"]
    assert (
        sent.reason[1] == "the 34.7% chance of being Alerted is above the threshold of 30.1%; last seen 4 periods ago"
    )
    later = scenarios.recommend(small(segments=ONE), log, at=8)
    assert later.p_alerted[:2].tolist() == pytest.approx([0.25 + 0.45 * 0.6**n for n in (2, 5)])
    with pytest.raises(InputError, match="ends with period 5"):
        scenarios.recommend(small(segments=ONE), log, at=5)


def test_a_plan_for_the_run_is_not_asked_for_offers_after_its_end():
    log = log_of(("a", 5, "targeted", 1), ("a", 7, "targeted", 1))
    assert scenarios.recommend(small(segments=ONE, periods=3), log).offer[0] == "targeted"
    with pytest.raises(InputError, match=r"periods: the plan for these 3 ends with period 7. For period 8, set it"):
        scenarios.recommend(small(segments=ONE, periods=3, discount=1), log)


def test_a_cap_is_kept_and_given_as_the_reason():
    log = log_of(*((name, 1, "targeted" if name < "c" else "generic", 1) for name in "abcd"))
    sent = scenarios.recommend(small(segments=ONE), log, settings={"offers.targeted.cap": 0.5})
    assert sent.offer.tolist() == ["targeted", "targeted", "generic", "generic"]
    assert "cap" in sent.reason[3]


def test_customers_get_their_own_chain_from_a_table_or_their_segments_mean(tmp_path):
    (tmp_path / "people.csv").write_text("customer,become_alerted,stay_alerted\n007,0.02,0.5\n008,0.1,0.9\n")
    scenario = saved(tmp_path, small(segments=[{"file": "people.csv"}]))
    sent = scenarios.recommend(scenario, log_of(("007", 1, "targeted", 12), ("7", 1, "targeted", 12)))
    assert sent.set_index("customer").p_alerted.to_dict() == pytest.approx({"007": 0.5, "008": 0.5, "7": 0.7})
    assert sent.reason[1].endswith("no history yet")
    log = log_of(("x", 1, "targeted", 12), ("y", 1, "targeted", 12)).assign(segment=["Calm", "WARY"])
    assert scenarios.recommend(small(), log).p_alerted.tolist() == pytest.approx([0.6, 0.8])


@pytest.mark.parametrize(
    ("row", "flags", "message"),
    [
        (
            "a,1,targetted,1",
            [],
            "row 2, column offer: 'targetted' is not an offer of the scenario. Did you mean 'targeted'",
        ),
        ("a,1,targeted,1", ["--policy", "informed"], "no log has them. Use 'optimal'"),
        ("a,1,targeted,1", ["--policy", "witle"], "Did you mean 'whittle'"),
        ("a,1,targeted,1", ["--out", "log.csv"], "is not a send list"),
    ],
)
def test_what_cannot_be_recommended_is_refused(cli, tmp_path, row, flags, message):
    (tmp_path / "log.csv").write_text(f"customer,period,offer,cost\n{row}\n")
    code, _, error = cli("recommend", "loyalty", "log.csv", *flags)
    assert code == 2
    assert message in error


def test_the_headings_that_fit_was_given_are_remembered_and_not_required():
    scenario = small(segments=ONE, fit={"verdict": "supported", "headings": {"customer": "Card no.", "period": "Week"}})
    log = log_of(("a", 1, "targeted", 12)).rename(columns={"customer": "card no."})
    assert scenarios.recommend(scenario, log).p_alerted.tolist() == [0.7]
