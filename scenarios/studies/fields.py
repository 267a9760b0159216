"""Among which policies the best was chosen, in words."""

from typing import NamedTuple

import pandas as pd

from policies.catalogue.yardsticks import KIND, STATE
from scenarios.studies.eligibility import with_standing
from scenarios.wording import quoted, violation_rate

_SECRETS = {STATE: "the true state", KIND: "each consumer's hidden kind"}


class Field(NamedTuple):
    """What keeps a claim about the best policy of one point true."""

    warnings: list[str]  # sentences, where even the best is a yardstick or over the limit
    conditions: str  # as in "the best policy that ...", and empty where there are none

    @classmethod
    def of(cls, summary: pd.DataFrame) -> "Field":
        rows = with_standing(summary)
        eligible = rows[rows.is_eligible].iloc[0]
        warnings = ["No policy here is one that a retailer could run."] if eligible.is_yardstick else []
        runnable = " that a retailer could run" if rows.is_yardstick.any() and not eligible.is_yardstick else ""
        if pd.isna(eligible.limit):
            return cls(warnings, runnable)
        limit = f"the limit of {violation_rate(eligible.limit)} on violations"
        if eligible.breaks_limit:
            return cls([*warnings, f"No policy{runnable} keeps {limit}, so it is left aside."], runnable)
        return cls(warnings, f"{runnable} within {limit}")


def baseline_left_out(summary: pd.DataFrame, baseline: str) -> str:
    """For a baseline that is not eligible."""
    is_yardstick = with_standing(summary).set_index("policy").is_yardstick
    if is_yardstick[baseline] and not is_yardstick.all():
        return f"the yardstick “{baseline}”"
    return f"the baseline “{baseline}”, which breaks the limit"


def yardsticks(summary: pd.DataFrame) -> list[str]:
    """A sentence for each secret that any policy is told. `summary` may be a sweep's."""
    sentences = []
    for secret, words in _SECRETS.items() if "yardstick" in summary else ():
        shares = (summary.yardstick == secret).groupby(summary.policy, sort=False).mean()
        if len(told := shares[shares > 0]):
            what = "is a yardstick: it is" if len(told) == 1 else "are yardsticks: they are"
            where = "" if told.min() == 1 else " at some points"
            sentences.append(f"{quoted(told.index)} {what} told {words}{where}, which no retailer can know.")
    return sentences
