"""What the uncertain worlds come to, in words."""

from typing import Any

import numpy as np

from scenarios.inputs.key_names import in_words
from scenarios.studies import fields
from scenarios.studies.eligibility import with_standing
from scenarios.studies.grids import places
from scenarios.studies.results import RunTables
from scenarios.wording import amount, percent


def are_among_the_eligible(results: RunTables) -> bool:
    """Whether the worlds' winners are. In the folder of an early release they may not be."""
    assert results.uncertainty is not None
    is_named = (results.uncertainty.chance_best > 0) | (results.uncertainty.policy == results.run["best_on_average"])
    return bool(with_standing(results.summary).is_eligible[is_named].all())


def sentences(results: RunTables) -> list[str]:
    field = fields.Field.of(results.summary)
    found = [*field.warnings, f"{_best_on_average(results)}, and is {_wins(results)}; {_inputs(results)}."]
    if field.conditions:
        found.append(f"The choice is among the policies{field.conditions}.")
    if "violation_limit" in results.summary:
        found.append("Violations are judged at the scenario's own values.")
    return found + fields.yardsticks(results.summary)


def _best_on_average(results: RunTables) -> str:
    assert results.uncertainty is not None
    baseline = results.run["scenario"]["baseline"]
    best = results.run["best_on_average"]
    saving = results.uncertainty.set_index("policy").saving[best]
    size = f"{amount(abs(saving), places(results.summary))} per consumer"
    if best == baseline:
        return f"The baseline “{best}” costs least on average"
    if saving < 0:
        return f"“{best}” costs least on average, at {size} above {fields.baseline_left_out(results.summary, baseline)}"
    return f"“{best}” saves most on average, {size}"


def _wins(results: RunTables) -> str:
    assert results.uncertainty is not None
    assert results.worlds is not None
    chance_best = results.uncertainty.set_index("policy").chance_best
    best = results.run["best_on_average"]
    savings = results.worlds.pivot_table("saving", "world", "policy")
    highest = savings[chance_best.index[chance_best > 0]].max(axis=1)
    level = np.isclose(savings[best], highest, rtol=1e-9, atol=0).mean()
    worlds = f"{len(savings):,} uncertain worlds"
    wins = f"all {worlds}" if level == 1 else f"{percent(min(level, 0.99), 0)} of {worlds}"
    return f"{'best or level' if level > chance_best[best] + 1e-9 else 'best'} in {wins}"


def _inputs(results: RunTables) -> str:
    assert results.influence is not None
    scenario = results.run["scenario"]
    digits = places(results.summary)
    worth: Any = results.influence.sort_values("value_of_knowing").iloc[-1]
    if round(worth.value_of_knowing, digits):
        value = f"{amount(worth.value_of_knowing, digits)} per consumer"
        return f"the input most worth measuring is the {in_words(worth.key, scenario)}, at {value}"
    moving: Any = results.influence.sort_values("total").iloc[-1]
    most = f", and the {in_words(moving.key, scenario)} moves the saving most" if moving.total else ""
    return f"no single input would change that choice{most}"
