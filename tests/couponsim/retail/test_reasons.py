"""What a list says of each customer, and what `explain` says of one, against a plain forward filter."""

import re

import numpy as np
import pandas as pd
import pyarrow.parquet
import pytest

import couponsim
from couponsim import InputError
from tests.models import saved, small
from tests.worlds import SPEND_SCENARIO

ONE = [{"name": "all", "consumers": 300, "become_alerted": 0.1, "stay_alerted": 0.7}]
CHAINS = {"calm": (0.02, 0.3), "touchy": (0.3, 0.9)}
KINDS = [{"name": name, "share": 0.5, "become_alerted": a, "stay_alerted": s} for name, (a, s) in CHAINS.items()]
CLICKS = {"cost": [1, 12], "signal": [[0.2, 0.8], [0.9, 0.1]], "responses": ["ignored", "click"]}
OFFERS = {"generic": {"cost": 3}, "targeted": CLICKS}
PERIODS = 7


def clicks_log(customers=60):
    rng = np.random.default_rng(0)
    log = pd.MultiIndex.from_product([[f"c{n:03}" for n in range(customers)], range(PERIODS)]).to_frame(index=False)
    log.columns = ["customer", "period"]
    is_targeted = rng.random(len(log)) < 0.5
    log["offer"] = np.where(is_targeted, "targeted", "generic")
    log["response"] = np.where(is_targeted, rng.choice(["ignored", "click"], len(log), p=[0.4, 0.6]), None)
    return log.assign(cost=np.where(is_targeted, np.nan, 3))


def filtered(responses, chains=((0.1, 0.7),)):
    """The chance of Alerted before each period and after the last, and the likeliest chain's place."""
    joint = [[(1 - s) / (a + 1 - s), a / (a + 1 - s)] for a, s in chains]
    beliefs = []
    for response in [*responses, None]:
        beliefs.append(sum(alerted for _, alerted in joint) / sum(map(sum, joint)))
        if_normal, if_alerted = {"click": (0.8, 0.1), "ignored": (0.2, 0.9)}.get(response, (1, 1))
        for own, (a, s) in zip(joint, chains, strict=True):
            normal, alerted = own[0] * if_normal, own[1] * if_alerted
            own[:] = normal * (1 - a) + alerted * (1 - s), normal * a + alerted * s
    return beliefs, int(np.argmax([sum(own) for own in joint]))


def in_percent(chance):
    return f"{round(100 * chance, 1):g}%"


def test_a_reason_holds_the_customers_own_belief_against_the_threshold():
    log = clicks_log()
    sent = couponsim.recommend(small(segments=ONE, offers=OFFERS), log, policy="greedy").set_index("customer")
    assert sent.offer.nunique() == 2
    for customer, own in log.groupby("customer"):
        belief = filtered(own.response)[0][-1]
        side = "within" if belief <= 2 / 11 else "above"
        assert (
            sent.reason[customer]
            == f"the {in_percent(belief)} chance of being Alerted is {side} the threshold of 18.2%"
        )
        assert (sent.offer[customer] == "targeted") == (side == "within")


def test_with_kinds_a_reason_has_the_belief_that_the_policy_went_by():
    log = clicks_log()
    scenario = small(segments=[{"consumers": 10, "kinds": KINDS}], offers=OFFERS)
    learning = couponsim.recommend(scenario, log, policy=couponsim.Learning(points=20)).set_index("customer")
    greedy = couponsim.recommend(scenario, log, policy="greedy").set_index("customer")
    assert learning.reason.nunique() > 30
    for customer, own in log.groupby("customer"):
        beliefs, kind = filtered(own.response, list(CHAINS.values()))
        assert learning.reason[customer] == (
            f"chosen by policy learning at the {in_percent(beliefs[-1])} chance of being Alerted, "
            f"and with '{list(CHAINS)[kind]}' as the likeliest kind"
        )
        assert greedy.p_alerted[customer] == pytest.approx(beliefs[-1], abs=1e-6)
        assert re.fullmatch(r"for policy greedy, its own [\d.]+% chance .* threshold of 18.2%", greedy.reason[customer])
        its_own = float(re.search(r"([\d.]+)%", greedy.reason[customer])[1])
        assert (greedy.offer[customer] == "targeted") == (its_own <= 18.2)


@pytest.mark.parametrize("cap", [1, 0.99])
def test_a_policy_that_goes_by_no_belief_is_not_said_to(cap):
    log = clicks_log()
    scenario = small(segments=ONE, offers=OFFERS)
    sent = couponsim.recommend(scenario, log, policy="cooldown", settings={"offers.targeted.cap": cap})
    last = log.query("offer == 'targeted'").groupby("customer").period.max()
    for customer, reason in zip(sent.customer, sent.reason, strict=True):
        past = f"last targeted {PERIODS - last[customer]} periods? ago" if customer in last else "not yet targeted"
        assert re.fullmatch(f"the rule of policy cooldown, for a customer {past}", reason)


def test_a_threshold_that_a_policy_overrules_is_not_given_as_the_reason():
    class Contrary(couponsim.Greedy):
        def choose(self, period):
            return ~super().choose(period)

    sent = couponsim.recommend(small(segments=ONE, offers=OFFERS), clicks_log(), policy=Contrary())
    assert sent.reason.str.startswith("chosen by policy contrary at the").all()


def explained(scenario, log, customer, **keywords):
    """The list, the history's rows and the decision's steps, as `explain` gives them."""
    sent = couponsim.recommend(scenario, log, explain=customer, **keywords)
    opening, history, *_, steps = sent.attrs["explanation"].split("\n\n")
    row = sent.set_index("customer").loc[customer]
    assert opening.startswith(f"Customer '{customer}' gets '{row.offer}' in ")
    return (
        row,
        [line.split() for line in history.splitlines()],
        [line.split(None, 1) for line in steps.splitlines()[1:]],
    )


@pytest.mark.parametrize("policy", ["greedy", "cooldown", "learning"])
@pytest.mark.parametrize("has_kinds", [False, True])
def test_an_explanation_has_each_periods_offer_response_and_belief(policy, has_kinds):
    log = clicks_log()
    segments = [{"consumers": 10, "kinds": KINDS}] if has_kinds else ONE
    scenario = small(
        segments=segments, offers=OFFERS, policies=["greedy", "cooldown", {"use": "learning", "points": 20}]
    )
    own = log.query("customer == 'c041'").fillna({"response": ""})
    row, history, _ = explained(scenario, log, "c041", policy=policy, at=PERIODS + 1)
    beliefs, _ = filtered([*own.response, None], *([list(CHAINS.values())] if has_kinds else []))
    cells = [[offer, response or "3"] for offer, response in zip(own.offer, own.response, strict=True)]
    cells += [[], [row.offer, "(next)"]]
    assert history[0] == ["period", "p_alerted", "offer", "response", "cost"]
    assert history[1:] == [[str(n), f"{100 * beliefs[n]:.1f}%", *cells[n]] for n in range(PERIODS + 2)]


def test_an_explanation_follows_a_customer_in_a_later_block_and_an_announced_scare():
    log = pd.DataFrame({"customer": np.repeat([f"c{n:05}" for n in range(17_000)], 2), "period": [0, 1] * 17_000})
    log = log.assign(offer="targeted", cost=np.where(log.customer == "c16500", 12, 1))
    _, history, _ = explained(small(segments=ONE, events=[{"at": 1, "alert": 0.5}]), log, "c16500")
    assert [row[1] for row in history[1:]] == ["25.0%", "85.0%", "70.0%"]


def test_an_explanation_has_spend_as_it_was_read_and_the_gain():
    log = pd.DataFrame({"customer": "a", "period": [1, 2, 3], "offer": "targeted", "spend": [210.5, 0, 190]})
    scenario = SPEND_SCENARIO | {"trial": {}, "policies": ["always"]}
    row, history, _ = explained(scenario, log, "a", settings={"offers.targeted.price": 1})
    text = couponsim.recommend(scenario, log, explain="a", settings={"offers.targeted.price": 1}).attrs["explanation"]
    assert [line[-1] for line in history[:4]] == ["spend", "210.5", "0", "190"]
    assert f"'targeted' should gain {row.gain:.4g} over 'generic'" in text


def test_the_steps_of_a_decision_name_each_rule_that_tipped_it():
    log = clicks_log(400)
    settings = {"offers.targeted.at_most": {"sends": 2, "periods": 4}, "offers.targeted.cap": 0.12}
    policies = [{"use": "optimal", "points": 20}]
    scenario = small(segments=ONE, offers=OFFERS, policies=policies, trial={"holdout": 0.1, "explore": 0.1})
    sent = couponsim.recommend(scenario, log, settings=settings)
    beliefs = {customer: filtered(own.response)[0][-1] for customer, own in log.groupby("customer")}
    recent = log.query("period > 3 and offer == 'targeted'").customer.value_counts()

    def steps_of(words):
        customer = sent.customer[sent.reason.str.contains(words)].iloc[0]
        row, _, steps = explained(scenario, log, customer, settings=settings)
        assert steps[0][1].startswith(f"the {in_percent(beliefs[customer])} chance of being Alerted is ")
        assert steps[-1][0] == row.offer
        return customer, steps

    assert steps_of("hold-out")[1][1:] == [["generic", "in the hold-out"]]
    assert [why for _, why in steps_of("random$")[1][1:]] == ["drawn at random"]
    customer, steps = steps_of("within.*at_most")
    rule = f"at_most allows 'targeted' only 2 in 4 periods, and they had {recent[customer]} in the last 3"
    assert [steps[0][0], *steps[1:]] == ["targeted", ["generic", rule]]
    customer, steps = steps_of("within.*the cap")
    assert steps[1][1].startswith("the cap on 'targeted' is filled with others who rank higher")
    served = sent.customer[(sent.offer == "targeted") & (sent.group == "policy")]
    assert (sent.offer == "targeted").sum() == 48
    assert max(beliefs[one] for one in served) <= beliefs[customer] + 1e-12


def test_a_trimmed_customers_explanation_says_so():
    log = pd.DataFrame({"customer": ["a"], "period": 0, "offer": "targeted", "cost": 1})
    _, _, steps = explained(small(segments=ONE, policies=[{"use": "optimal", "violation_limit": 0.08}]), log, "a")
    assert steps[1] == ["generic", "the violation limit trims 'targeted' as bringing too little for its risk"]


PEOPLE = pd.DataFrame({"customer": ["Ann@x.org", "7", "gone"], "period": 0, "offer": "targeted", "cost": 1})


def test_a_customer_is_found_as_the_mailer_would_and_someone_who_is_not_listed_is_told_why():
    def opening(customer):
        exclude = pd.DataFrame({"customer": ["gone"]})
        sent = couponsim.recommend(small(segments=ONE), PEOPLE, exclude=exclude, explain=customer)
        return sent.attrs["explanation"].splitlines()[0]

    assert opening("ANN@x.org").lower() == "customer 'ann@x.org' gets 'targeted' in period 1."
    assert opening(7) == "Customer '7' gets 'targeted' in period 1."
    assert re.fullmatch("Customer 'gone' is not on the list for period 1: .*exclu.*", opening("gone"))


def test_the_command_writes_a_list_only_if_asked_and_never_for_an_unknown_customer(cli, tmp_path):
    PEOPLE.to_csv(tmp_path / "log.csv", index=False)
    command = ["recommend", saved(tmp_path, small(segments=ONE)), "log.csv"]
    code, out, _ = cli(*command, "--explain", "7")
    assert (code, out) == (0, couponsim.recommend(small(segments=ONE), PEOPLE, explain="7").attrs["explanation"] + "\n")
    code, _, error = cli(*command, "--explain", "8", "--out", "send.csv")
    assert (code, "--explain: there is no customer '8'" in error) == (2, True)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["log.csv", "study.toml"]
    out = cli(*command, "--explain", "7", "--out", "send.parquet")[1]
    assert "step by step" in out
    assert "Send list: send.parquet" in out
    assert "step by step" not in str(pyarrow.parquet.read_schema(tmp_path / "send.parquet").metadata)
    with pytest.raises(InputError, match="no customer"):
        couponsim.recommend(small(segments=ONE), PEOPLE, explain="")
