"""What a sweep comes to, in words."""

import pandas as pd

from scenarios.studies import fields, turnovers
from scenarios.studies.eligibility import with_standing
from scenarios.studies.results import RunTables
from scenarios.wording import counted, listed


def sentences(results: RunTables) -> list[str]:
    summary = with_standing(results.summary, results.swept)
    return [
        _winners(results.leads, "cheapest" if summary.is_eligible.all() else "best"),
        *_left_out(summary, results.swept),
        *_noise(results.leads),
        *turnovers.sentences(results),
        *fields.yardsticks(summary),
    ]


def _winners(leads: pd.DataFrame, best: str) -> str:
    wins = leads.policy.value_counts()
    points = counted(len(leads), "point")
    if len(wins) == 1:
        where = "the only point" if len(leads) == 1 else f"all {points}"
        return f"“{wins.index[0]}” is the {best} policy at {where} of the sweep."
    shares = listed([f"“{policy}” at {count:,}" for policy, count in wins.items()])
    return f"Of the sweep's {points}, the {best} policy is {shares}."


def _left_out(summary: pd.DataFrame, swept: list[str]) -> list[str]:
    conditions = {"is_yardstick": "that a retailer could run", "breaks_limit": "that keep the limit on violations"}
    failures = {"is_yardstick": "is a yardstick", "breaks_limit": "breaks the limit on violations"}
    found = []
    if not summary.is_eligible.all():
        met = [words for column, words in conditions.items() if summary[column].any()]
        found.append(f"The best is the cheapest of those {listed(met)}.")
    winners = summary[summary.is_eligible].drop_duplicates(swept)
    for column, words in failures.items():
        if count := winners[column].sum():
            found.append(f"At {counted(count, 'point')} the winner {words}, for want of any other.")
    return found


def _noise(leads: pd.DataFrame) -> list[str]:
    is_alone = leads.policy == leads.runner_up
    counts = {
        "the lead is a tie or within the noise": (~is_alone & (leads.lead_low <= 0)).sum(),
        "the lead has no interval, so it may be noise": (~is_alone & leads.lead_low.isna()).sum(),
        "the winner has no rival": is_alone.sum(),
    }
    found = [f"At {counted(count, 'point')} {words}." for words, count in counts.items() if count]
    return found or ["Every lead is beyond the noise."]
