"""What a sweep comes to, in words."""

import pandas as pd

from scenarios.studies import fields, turnovers, wins
from scenarios.studies.eligibility import with_standing
from scenarios.studies.results import RunTables
from scenarios.wording import counted, listed, quoted


def sentences(results: RunTables) -> list[str]:
    summary = with_standing(results.summary, results.swept)
    points = wins.outcomes(results)
    are_all_eligible = bool(summary.is_eligible.all())
    return [
        _winners(points, "cheapest" if are_all_eligible else "best"),
        *_no_saving(results, points, "nothing" if are_all_eligible else "no eligible policy"),
        *_ties(results, points),
        *_noise(points),
        *_left_out(summary, results.swept),
        *turnovers.sentences(results),
        *fields.yardsticks(summary),
    ]


def _winners(points: pd.DataFrame, best: str) -> str:
    won = points.policy[points.outcome == wins.WON].value_counts()
    total = counted(len(points), "point")
    if won.empty:
        where = "the only point" if len(points) == 1 else f"any of the {total}"
        return f"No one policy is clearly the {best} at {where} of the sweep."
    if won.iloc[0] == len(points):
        where = "the only point" if len(points) == 1 else f"all {total}"
        return f"“{won.index[0]}” is the {best} policy at {where} of the sweep."
    shares = listed([f"“{policy}” at {counted(count, 'point')}" for policy, count in won.items()])
    return f"Of the sweep's {total}, the {best} policy beyond the noise is {shares}."


def _no_saving(results: RunTables, points: pd.DataFrame, nothing: str) -> list[str]:
    if not (count := (points.outcome == wins.NO_SAVING).sum()):
        return []
    has_won_others = ((points.outcome == wins.WON) & (points.saving == 0)).any()
    where = counted(count, "more point" if has_won_others else "point")
    return [f"At {where} {nothing} beats the baseline{_name_of_the_baseline(results)}."]


def _name_of_the_baseline(results: RunTables) -> str:
    """A sweep's results do not state it, but it never saves anything. Empty if that does not single it out."""
    never_saving = [str(name) for name, own in results.summary.groupby("policy") if not own.saving.any()]
    may_vary = not {"baseline", "policies"}.isdisjoint(results.swept)
    return "" if may_vary or len(never_saving) != 1 else f" “{never_saving[0]}”"


def _ties(results: RunTables, points: pd.DataFrame) -> list[str]:
    tied = points.loc[points.outcome == wins.TIED, results.swept]
    if tied.empty:
        return []
    sharing = wins.cheapest(results).merge(tied.drop_duplicates()).policy.value_counts(sort=False)
    who = quoted(sharing.index) if (sharing == len(tied)).all() else "two or more policies"
    return [f"At {counted(len(tied), 'point')} {who} tie exactly for first place."]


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


def _noise(points: pd.DataFrame) -> list[str]:
    unsure = points.policy[points.outcome == wins.NO_INTERVAL].value_counts()
    counts = {
        "it is too close to call": (points.outcome == wins.TOO_CLOSE).sum(),
        **{f"“{policy}” leads with no interval, so that may be noise": count for policy, count in unsure.items()},
        "the winner has no rival": (points.policy == points.runner_up).sum(),
    }
    found = [f"At {counted(count, 'point')} {words}." for words, count in counts.items() if count]
    return ["Every lead is beyond the noise."] if not found and (points.outcome == wins.WON).all() else found
