"""Policies that know nothing of kinds or of inactive customers, on a scenario such as `fit` writes."""

import numpy as np
import pandas as pd
import pytest

import couponsim
from couponsim import Chain, Cooldown, Market, Offer, Population, Segment
from tests.models import small

STATES = ["Normal", "Normal, inactive", "Alerted", "Alerted, inactive"]


def targeted_shares(offer, initial):
    everyone = Segment("all", 4000, Chain(transition=np.eye(4).tolist()), initial=initial)
    population = Population([everyone], [Offer("generic", 3), offer], STATES, first_alerted="Alerted")
    return Market(population, Cooldown(wait=2, odds=1.2), 0.9, periods=3).run().targeted_share.tolist()


def test_cooldown_pauses_after_a_silence_though_the_inactive_are_silent_too():
    silent_or_opened = [[0.5, 0.5], [0.95, 0.05], [0.8, 0.2], [0.98, 0.02]]
    shares = targeted_shares(Offer("targeted", [1, 3, 12, 3], signal=silent_or_opened), [0, 0, 1, 0])
    assert shares == pytest.approx([1, 0.2, 0.2**2], abs=0.02)  # those who have opened every mail


@pytest.mark.parametrize(("state", "later_share"), [(0, 1), (1, 1), (2, 0), (3, 0)])
def test_cooldown_pauses_for_every_alerted_state_that_a_response_reveals(state, later_share):
    assert targeted_shares(Offer("targeted", [1, 2, 12, 13]), np.eye(4)[state]) == [1, later_share, later_share]


@pytest.mark.parametrize(("policy", "offers"), [("whittle", ["generic"] * 2), ("learning", ["targeted", "generic"])])
def test_a_list_says_if_its_policy_takes_all_kinds_for_their_mean(policy, offers, caplog):
    kinds = [
        {"name": "never minds", "share": 0.5, "become_alerted": 0, "stay_alerted": 0, "initial": [1, 0]},
        {"name": "always minds", "share": 0.5, "become_alerted": 1, "stay_alerted": 1, "initial": [0, 1]},
    ]
    policies = [{"use": policy, "knows": "segment", "points": 20}]
    fitted = small(segments=[{"consumers": 9, "kinds": kinds}], policies=policies, fit={"verdict": "supported"})
    log = pd.DataFrame({"customer": ["a", "b"], "period": 0, "offer": "targeted", "cost": [1, 12]})
    assert couponsim.recommend(fitted, log, settings={"offers.targeted.cap": 0.5}).offer.tolist() == offers
    assert ("does not learn each customer's kind. The policy 'learning' would" in caplog.text) == (policy == "whittle")
