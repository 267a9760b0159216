"""Who wins each point of a sweep. leads.csv names a policy everywhere, but a tie or a lucky lead is no win."""

import numpy as np
import pandas as pd

from scenarios.studies.eligibility import points_of, with_standing
from scenarios.studies.results import RunTables

WON = "won"
NO_SAVING = "nothing beats the baseline"
TIED = "an exact tie"
TOO_CLOSE = "too close to call"
NO_INTERVAL = "a lead with no interval"


def outcomes(results: RunTables) -> pd.DataFrame:
    """The leads, each with its policy's row of the summary, its standing, and the point's `outcome`."""
    summary = with_standing(results.summary, results.swept).drop_duplicates([*results.swept, "policy"])
    leads = results.leads.merge(summary, "left", [*results.swept, "policy"])
    eligible = summary[summary.is_eligible]
    hopes = eligible.groupby(results.swept, as_index=False, dropna=False).saving_high.max()
    may_be_a_saving = leads[results.swept].merge(hopes, "left").saving_high > 0
    first_that_holds = {
        WON: (leads.lead_low > 0) | (leads.policy == leads.runner_up),
        NO_SAVING: (leads.saving == 0) & ~may_be_a_saving,
        TIED: (leads.lead == 0) & (leads.saving != 0),  # a tie with the baseline may hide an unlucky rival
        NO_INTERVAL: leads.lead_low.isna(),
    }
    return leads.assign(outcome=np.select(list(first_that_holds.values()), list(first_that_holds), TOO_CLOSE))


def cheapest(results: RunTables) -> pd.DataFrame:
    """The summary's rows for the best policy at each point, and for any eligible one that costs exactly the same."""
    summary = with_standing(results.summary, results.swept)
    eligible = summary[summary.is_eligible]
    point = points_of(eligible, results.swept)
    is_cheapest: pd.Series[bool] = eligible.cost == eligible.cost.groupby(point).transform("min")
    return eligible.loc[is_cheapest]
