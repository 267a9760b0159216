"""What the uncertain worlds come to, in a sentence and in two tables."""

from typing import Any

import numpy as np

from scenarios.inputs.key_names import in_words
from scenarios.studies.results import RunTables
from scenarios.wording import Grid, amount, percent, span


def answer(results: RunTables, digits: int) -> str:
    assert results.uncertainty is not None
    assert results.influence is not None
    assert results.worlds is not None
    scenario, policies = results.run["scenario"], results.uncertainty.set_index("policy", drop=False)
    best: Any = policies.loc[results.run["best_on_average"]]
    savings = results.worlds.pivot_table("saving", "world", "policy")
    highest = savings[policies.policy[policies.chance_best > 0]].max(axis=1)
    level = np.isclose(savings[best.policy], highest, rtol=1e-9, atol=0).mean()
    worlds = f"{len(savings):,} uncertain worlds"
    wins = f"all {worlds}" if level == 1 else f"{percent(min(level, 0.99), 0)} of {worlds}"
    saves = f"“{best.policy}” saves most on average, {amount(best.saving, digits)} per consumer,"
    if best.policy == scenario["baseline"]:
        saves = f"The baseline “{best.policy}” costs least on average,"
    elif best.saving < 0:  # the baseline is a yardstick
        extra = f"{amount(-best.saving, digits)} per consumer above the yardstick “{scenario['baseline']}”"
        saves = f"“{best.policy}” costs least on average, at {extra},"
    opening = f"{saves} and is {'best or level' if level > best.chance_best + 0.005 else 'best'} in {wins}"

    worth, moving = (results.influence.sort_values(by).iloc[-1] for by in ("value_of_knowing", "total"))
    if round(worth.value_of_knowing, digits):
        value = f"{amount(worth.value_of_knowing, digits)} per consumer"
        return f"{opening}; the input most worth measuring is the {in_words(worth.key, scenario)}, at {value}."
    most = f", and the {in_words(moving.key, scenario)} moves the saving most" if moving.total else ""
    return f"{opening}; no single input would change that choice{most}."


def policy_table(results: RunTables, digits: int) -> Grid:
    assert results.uncertainty is not None
    records: list[Any] = list(results.uncertainty.sort_values("regret", kind="stable").itertuples())
    rows = [
        [
            row.policy,
            amount(row.saving, digits),
            span(row.saving_low, row.saving_high, digits) if row.saving_low or row.saving_high else "",
            percent(row.chance_best),
            amount(row.regret, digits),
        ]
        for row in records
    ]
    return ["policy", "mean saving", "95% of worlds", "chance of being best", "mean regret"], rows, 1


def input_table(results: RunTables, digits: int) -> Grid:
    assert results.influence is not None
    records: list[Any] = list(
        results.influence.sort_values(["value_of_knowing", "total"], ascending=False).itertuples()
    )
    rows = [
        [
            in_words(row.key, results.run["scenario"]),
            percent(row.first_order, 0),
            percent(row.total, 0),
            amount(row.value_of_knowing, digits + 1),
        ]
        for row in records
    ]
    whose = f"variance of the saving of “{results.run['best_on_average']}”"
    return ["uncertain input", f"{whose}: alone", "in all", "value of knowing"], rows, 1
