"""What the uncertain worlds come to, in a sentence and in two tables."""

from typing import Any

from scenarios.inputs.key_names import in_words
from scenarios.studies.results import Results
from scenarios.wording import Grid, amount, percent, span


def best_on_average(results: Results) -> Any:
    """Its row of `uncertainty`. A yardstick, which is told the state, is never best, whatever it saves."""
    assert results.uncertainty is not None
    chosen = results.uncertainty[(results.uncertainty.chance_best > 0) | (results.uncertainty.regret > 0)]
    return chosen.sort_values("regret", kind="stable").iloc[0]


def answer(results: Results, digits: int) -> str:
    assert results.influence is not None
    scenario, best = results.run["scenario"], best_on_average(results)
    worlds = f"{scenario['uncertain']['draws']:,} uncertain worlds"
    wins = f"all {worlds}" if best.regret == 0 else f"{percent(min(best.chance_best, 0.99), 0)} of {worlds}"
    saves = f"“{best.policy}” saves most on average, {amount(best.saving, digits)} per consumer,"
    if best.policy == scenario["baseline"]:
        saves = f"The baseline “{best.policy}” costs least on average,"
    opening = f"{saves} and is {'best or level' if best.regret == 0 and best.chance_best < 1 else 'best'} in {wins}"

    worth, moving = (results.influence.sort_values(by).iloc[-1] for by in ("value_of_knowing", "total"))
    if round(worth.value_of_knowing, digits):
        value = f"{amount(worth.value_of_knowing, digits)} per consumer"
        return f"{opening}; the input most worth measuring is the {in_words(worth.key, scenario)}, at {value}."
    most = f", and the {in_words(moving.key, scenario)} moves the saving most" if moving.total else ""
    return f"{opening}; no single input would change that choice{most}."


def policy_table(results: Results, digits: int) -> Grid:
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


def input_table(results: Results, digits: int) -> Grid:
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
    return ["uncertain input", "variance, alone", "with others", "value of knowing"], rows, 1
