"""Invented offer logs with a known truth."""

import numpy as np
import pandas as pd

from couponsim.retail.fitting import confounding, signs, verdict
from couponsim.retail.fitting.panel import Panel

BECOME, STAY = 0.1, 0.7


def hidden_states(rng, targeted, chain=(BECOME, STAY), after=None):
    (a, s), alerted = chain, np.empty(targeted.shape, dtype=bool)
    chance = a / (a + 1 - s)
    for period in range(targeted.shape[1]):
        alerted[:, period] = rng.random(len(targeted)) < chance
        chance = np.where(alerted[:, period], s, a)
        if after:
            chance = np.where(targeted[:, period], np.where(alerted[:, period], after[1], after[0]), chance)
    return alerted


def spend_log(seed, truth="reaction", customers=3000, periods=52, noise="gamma", zeros=0.0, confounded=False, **chains):
    """Offers and spend. Levels differ tenfold, there is a season, and the noise is 30%.

    `truth` is "reaction", a cut of 50% in targeted periods while Alerted; "alike", that cut in all periods;
    "memoryless", that cut in a random quarter of targeted periods; or "nothing".
    """
    rng, shape = np.random.default_rng(seed), (customers, periods)
    targeted = rng.random(shape) < 0.5
    alerted = rng.random(shape) < 0.25 if truth == "memoryless" else hidden_states(rng, targeted, **chains)
    draws = {
        "gamma": rng.gamma(1 / 0.09, 0.09, shape),
        "log-normal": rng.lognormal(-0.043, 0.294, shape),
        "normal": np.maximum(rng.normal(1, 0.3, shape), 0),
    }
    level = 20 * 10 ** rng.random((customers, 1))
    spend = level * (1 + 0.2 * np.sin(np.arange(periods) / 8)) * draws[noise]
    spend *= rng.random(shape) >= zeros * 2 * (1 - np.log10(level / 20))  # light shoppers come less often
    if truth == "alike":
        spend *= 1 - 0.5 * alerted
    if confounded:
        targeted[:, 1:] = rng.random((customers, periods - 1)) < 0.15 + 0.6 * (spend[:, :-1] > np.median(spend))
    if truth in ("reaction", "memoryless"):
        spend *= 1 - 0.5 * (alerted & targeted)
    return targeted, spend * (1 + 0.2 * targeted)


def panel_of(targeted, values, segment=None):
    segment = np.zeros(len(values), dtype=int) if segment is None else segment
    return Panel(targeted.astype(np.uint8), values.astype(float), segment, 2, segment.max() + 1, 1)


def table_of(targeted, values, outcome="spend"):
    customer, period = np.indices(values.shape).reshape(2, -1)
    offer = np.where(targeted, "targeted", "generic").ravel()
    columns = {"customer": [f"{n:05}" for n in customer], "period": period + 1, "offer": offer, outcome: values.ravel()}
    return pd.DataFrame(columns)


def model_free_tests(targeted, spend):
    raw = panel_of(targeted, spend)
    panel, _, outcome = signs.prepare(raw, "spend", None)
    return verdict.Tests(panel, outcome, confounding.earlier(outcome.costliness(raw)))
