"""Kinds, calm states and what is booked, each against another spelling of the same model."""

import numpy as np
import pandas as pd
import pytest

import couponsim
from couponsim import InputError
from tests.models import small

KINDS = [
    {"name": "calm", "share": 0.7, "become_alerted": 0, "stay_alerted": 0},
    {
        "name": "wary",
        "share": 0.3,
        "become_alerted": 0.3,
        "stay_alerted": 0.9,
        "after": {"targeted": {"become_alerted": 0.5}},
    },
]
POLICIES = ["optimal", "greedy", "cooldown", {"use": "threshold", "threshold": 0.3}, "bayes-filter", "always", "lazy"]


def exact(scenario):
    return couponsim.run(scenario).summary.exact_cost.tolist()


def test_kinds_cost_what_segments_of_their_sizes_do():
    mixed = couponsim.run(small(segments=[{"consumers": 2000, "kinds": KINDS}], policies=["optimal", "always"]))
    wary = int((mixed.consumers.query("policy == 'always'").stay_alerted > 0).sum())
    assert wary == pytest.approx(600, abs=50)
    segments = [
        {**{k: v for k, v in kind.items() if k != "share"}, "consumers": n}
        for kind, n in zip(KINDS, (2000 - wary, wary), strict=True)
    ]
    assert mixed.summary.exact_cost.tolist() == pytest.approx(
        exact(small(segments=segments, policies=["optimal", "always"]))
    )


def test_commands_that_average_over_kinds_say_so(caplog):
    for command in (couponsim.solve, couponsim.export):
        command(small(segments=[{"consumers": 20, "kinds": KINDS}]))
    assert caplog.text.count("as if its kinds were all alike") == 2


def test_learning_a_kind_is_optimal_where_one_response_settles_it():
    kinds = [KINDS[0], {"name": "minds", "share": 0.3, "become_alerted": 1, "stay_alerted": 1}]
    scenario = small(
        segments=[{"consumers": 500, "kinds": kinds}], policies=[{"use": "learning", "knows": "segment"}], periods=20
    )
    consumers = couponsim.run(scenario).consumers
    assert consumers.targeted.tolist() == np.where(consumers.stay_alerted == 1, 1, 20).tolist()


@pytest.mark.parametrize("cap", [None, 0.4])
@pytest.mark.parametrize("noise", [0, 3])
def test_margins_and_prices_cost_what_the_same_amounts_written_as_costs_do(cap, noise):
    def scenario(factor, added, **booking):
        cost = [{"uniform": [factor * (mean - noise) + added, factor * (mean + noise) + added]} for mean in (1, 6)]
        offers = {"generic": {"cost": 1.5}, "targeted": {"cost": cost, **({"cap": cap} if cap else {}), **booking}}
        segments = [{"consumers": 200, "become_alerted": 0.1, "stay_alerted": 0.7}]
        policies = [
            *POLICIES,
            {"use": "map-state", "threshold": "max"},
            {"use": "whittle", "assumes": {"stay_alerted": 0.6}},
        ]
        return small(offers=offers, segments=segments, policies=policies, periods=15, replications=2)

    booked, written = (
        couponsim.run(one).summary
        for one in (scenario(1, 0, margin=0.5, price=0.25, hidden_cost=0.5), scenario(0.5, 0.5))
    )
    pd.testing.assert_frame_equal(booked, written, rtol=1e-5, atol=1e-6)


def test_a_hidden_cost_is_paid_and_tells_nothing():
    hidden = {"generic": {"cost": 3}, "targeted": {"cost": 1, "hidden_cost": [0, 11]}}
    blind = {"generic": {"cost": 3}, "targeted": {"cost": [1, 12], "signal": [[1], [1]]}}
    keys = {
        "policies": ["optimal", "greedy", "always"],
        "segments": [
            {"consumers": 50, "become_alerted": 0, "stay_alerted": 0.5, "after": {"targeted": {"become_alerted": 0.3}}}
        ],
    }
    one, other = (couponsim.run(small(offers=offers, **keys)).summary for offers in (hidden, blind))
    pd.testing.assert_frame_equal(one, other)
    assert 0 < one.targeted_share[0] < 1


def test_a_calm_state_that_only_splits_normal_changes_no_violation_and_no_belief():
    plain = small(segments=[{"consumers": 300, "become_alerted": 0.1, "stay_alerted": 0.7}], policies=POLICIES)
    split = plain | {"states": ["Normal", "Resting", "Alerted"], "first_alerted": "Alerted"}
    split["segments"] = [{"consumers": 300, "transition": [[0.5, 0.4, 0.1], [0.2, 0.7, 0.1], [0.1, 0.2, 0.7]]}]
    split["offers"] = plain["offers"] | {"targeted": {"cost": [1, 1, 12]}}
    one, other = couponsim.run(plain), couponsim.run(split)
    for table, columns in {
        "summary": ["cost", "violation_rate"],
        "periods": ["alerted_share"],
        "consumers": ["become_alerted", "stay_alerted", "initial_alerted"],
    }.items():
        pd.testing.assert_frame_equal(getattr(one, table)[columns], getattr(other, table)[columns])
    log = pd.DataFrame({"customer": ["a", "b"], "period": 1, "offer": "targeted", "cost": [1, 12]})
    assert couponsim.recommend(split, log).p_alerted.tolist() == pytest.approx([0.1, 0.7])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"segments": [{"consumers": 5, "kinds": KINDS[:1]}]}, "sums to 0.7"),
        ({"segments": [{"consumers": 5, "kinds": KINDS, "stay_alerted": 0.5}]}, "each kind has its own chain"),
        ({"segments": [{"consumers": 5, "kinds": [{"name": "x", "share": 1}]}]}, "kinds.x.become_alerted"),
        ({"first_alerted": "Normal"}, "first_alerted"),
        ({"offers": {"a": {"cost": 1}, "b": {"cost": 1, "hidden_cost": [1, 2, 3]}}}, "offers.b.hidden_cost"),
        ({"offers": {"a": {"cost": 1}, "b": {"cost": 1, "margin": 0}}}, "offers.b.margin"),
    ],
)
def test_bad_keys_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        couponsim.run(small(**keys))
