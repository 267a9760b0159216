"""The numbers behind each figure. Where the paper leaves a parameter out, the caption says what we chose."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from policies.basic_model import optimal_threshold
from scenarios.inputs.document import bundled
from scenarios.inputs.scenario import Scenario
from scenarios.reports import triangle
from scenarios.studies.results import RunTables
from scenarios.studies.runner import Runner
from scenarios.studies.study import Study
from sim.consumers.chains import Chain
from sim.consumers.offers import Offer
from sim.consumers.population import Population
from sim.consumers.segments import Segment
from sim.horizon import Horizon

# By figure: its bundled scenario, and what is changed in that.
SIMULATED: dict[str, tuple[str, dict[str, Any]]] = {
    "3": ("paper-figure-3", {}),
    "3b": (
        "paper-figure-3",
        {"segments.all.become_alerted": 0.04, "segments.all.stay_alerted": 0.82, "segments.all.initial": [0.9, 0.1]},
    ),
    "9": ("paper-figure-9", {}),
    "10": ("paper-figure-10", {}),
}
FIGURE_8_CHAIN, FIGURE_8_AFTER = (0.2, 0.8), (0.5, 0.9)
FIGURE_7 = Population(
    [Segment("all", 1, Chain(transition=[[0.7, 0.2, 0.1], [0.2, 0.5, 0.3], [0.1, 0.2, 0.7]]))],
    [Offer("generic", 7), Offer("targeted", [1, 10, 20])],
    ["Normal", "Alerted 1", "Alerted 2"],
)

_USUAL = {"become_alerted": 0.1, "stay_alerted": 0.7, "generic_cost": 3.0, "discount": 0.9}
_BECOME, _DISCOUNTS = np.arange(101) / 200, np.arange(1, 100) / 100


@dataclass(frozen=True)
class PaperData:
    figures: dict[str, pd.DataFrame]
    runs: dict[str, RunTables]


def gather(advance: Callable[[int], None]) -> PaperData:
    """`advance` is called once for each simulated figure."""
    runs = {}
    for figure, (name, changes) in SIMULATED.items():
        scenario = Scenario(bundled()[name], {"output.consumers": False, **changes})
        runs[figure] = Runner().run(Study(scenario, scenario.check()))
        advance(1)
    over_time = {
        name: results.periods[["policy", "period", "cost", "cost_low", "cost_high"]] for name, results in runs.items()
    }
    figures = {
        "3": over_time["3"],
        "3b": over_time["3b"],
        "4a": _thresholds(stay_alerted=[0.5, 0.7, 0.9], become_alerted=_BECOME),
        "4b": _thresholds(generic_cost=[3, 5, 7], become_alerted=_BECOME),
        "5a": _thresholds(stay_alerted=[0.5, 0.7, 0.9], discount=_DISCOUNTS),
        "5b": _thresholds(become_alerted=[0.05, 0.1, 0.15, 0.2], discount=_DISCOUNTS),
        "6": _thresholds(generic_cost=[3, 5, 7, 9], discount=_DISCOUNTS, stay_alerted=[0.9]),
        "7": triangle.regions(FIGURE_7, 0, Horizon.of_run(0.9).endless),
        "8": _dependence(),
        "9": over_time["9"],
        "10": over_time["10"],
    }
    return PaperData(figures, runs)


def _thresholds(**varied: Any) -> pd.DataFrame:
    """τ at every combination of the `varied` parameters, with C_HN = 1 and C_HA = 12."""
    table: pd.DataFrame = pd.MultiIndex.from_product(list(varied.values()), names=list(varied)).to_frame(index=False)
    table = table.assign(**{name: value for name, value in _USUAL.items() if name not in varied})
    for _, group in table.groupby(["generic_cost", "discount"]):
        costs, discount = (group.generic_cost.iloc[0], 1, 12), group.discount.iloc[0]
        thresholds = optimal_threshold(group.become_alerted, group.stay_alerted, costs, discount)
        table.loc[group.index, "threshold"] = thresholds
    return table


def _dependence() -> pd.DataFrame:
    """A consumer at the stationary belief whose threshold lies below it is never targeted."""
    (a, s), (a_after, s_after) = FIGURE_8_CHAIN, FIGURE_8_AFTER
    after = ([a, a_after], [s, s_after])
    rows = [
        (kind, generic, alerted, threshold, not threshold > a / (a + 1 - s))
        for alerted in range(12, 21)
        for generic in np.arange(11, 120) / 10
        for kind, threshold in zip(
            ("independent", "dependent"), optimal_threshold(a, s, (generic, 1, alerted), 0.9, after), strict=True
        )
    ]
    return pd.DataFrame(rows, columns=["transitions", "generic_cost", "alerted_cost", "threshold", "generic_only"])
