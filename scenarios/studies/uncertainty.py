"""What the policies' costs in the uncertain worlds come to: the tables uncertainty, influence and worlds."""

import numpy as np

from scenarios.inputs.uncertain import Uncertain
from sim.arrays import Flags, Floats
from sim.experiment.design import Experiment
from sim.experiment.statistics import Columns

_TIE = 1e-10  # as a share of the largest cost
_MOST_KNOTS = 17


def tables(
    uncertain: Uncertain, experiment: Experiment, costs: Floats, is_eligible: Flags
) -> tuple[dict[str, Columns], str]:
    """The tables by name, and the policy that is best on average. `costs` are world × policy, per consumer."""
    savings, tie = costs[:, [experiment.baseline]] - costs, _TIE * np.abs(costs).max()
    savings[np.abs(savings) <= tie] = 0

    drawn, labels = savings[: uncertain.draws], np.array(experiment.labels, dtype=object)
    regrets = drawn[:, is_eligible].max(axis=1, keepdims=True) - drawn
    regrets[np.abs(regrets) <= tie] = 0
    is_best = (regrets == 0) & is_eligible
    low, high = np.quantile(drawn, [0.025, 0.975], axis=0)
    uncertainty = {
        "policy": labels,
        "saving": drawn.mean(axis=0),
        "saving_low": low,
        "saving_high": high,
        "chance_best": (is_best / is_best.sum(axis=1, keepdims=True)).mean(axis=0),
        "regret": regrets.mean(axis=0),
    }

    best = np.where(is_eligible, uncertainty["regret"], np.inf).argmin()
    first_order, total = _sobol_indices(savings[:, best], uncertain.draws, tie)
    gains = savings[:, is_eligible] - savings[:, [best]]
    values = [_value_of_knowing(own, gains) for own in uncertain.values.T]
    influence = {
        "key": np.array(uncertain.keys, dtype=object),
        "first_order": first_order,
        "total": total,
        "value_of_knowing": np.clip(values, 0, uncertainty["regret"][best]),  # knowing every key is worth the regret
    }

    worlds = {
        "world": np.repeat(np.arange(uncertain.draws), len(labels)),
        **{key: np.repeat(uncertain.values[: uncertain.draws, n], len(labels)) for n, key in enumerate(uncertain.keys)},
        "policy": np.tile(labels, uncertain.draws),
        "saving": drawn.ravel(),
    }
    return {"uncertainty": uncertainty, "influence": influence, "worlds": worlds}, experiment.labels[best]


def _sobol_indices(saving: Floats, draws: int, tie: float) -> tuple[Floats, Floats]:
    """For each key, the share of the saving's variance that it causes alone, and with the others."""
    from scipy.stats import sobol_indices

    a, b, *mixed = saving.reshape(-1, 1, draws).copy()  # SciPy changes what it is given
    if np.ptp([a, b]) <= tie:
        return np.zeros(len(mixed)), np.zeros(len(mixed))
    if len(mixed) == 1:
        return np.ones(1), np.ones(1)
    found = sobol_indices(func={"f_A": a, "f_B": b, "f_AB": np.array(mixed)}, n=draws)
    total = np.clip(found.total_order, 0, 1)
    return np.clip(found.first_order, 0, total), total


def _value_of_knowing(values: Floats, gains: Floats) -> float:
    """The expected value of partial perfect information, by regression as Strong, Oakley and Brennan estimate it.

    `gains` are world × policy. Each policy's is fitted by a broken line in the key's `values`, which averages over the
    other keys. Whoever knew the key would take the highest line.
    """
    knots = np.unique(values)
    if knots.size > _MOST_KNOTS:
        shares = np.linspace(0, 1, min(int(np.sqrt(knots.size) / 2) + 1, _MOST_KNOTS))
        knots = np.unique(np.quantile(values, shares))
    hats = np.column_stack([np.interp(values, knots, height) for height in np.eye(knots.size)])
    expected = hats @ np.linalg.lstsq(hats, gains)[0]
    value = expected.max(axis=1).mean() - expected.mean(axis=0).max()
    return float(value) if value > _TIE * np.abs(gains).max() else 0
