"""How well each policy knows the hidden state when responses are noisy."""

from functools import partial

from scenarios.reports import drawing
from scenarios.reports.context import Run
from scenarios.reports.page import Section
from scenarios.reports.sections.over_time import lines


def section(run: Run) -> Section | None:
    periods = run.results.periods.dropna(subset="belief_error")
    if periods.empty:
        return None
    weights = run.experiment.discount**periods.period
    errors = (periods.belief_error * weights).groupby(periods.policy).sum() / weights.groupby(periods.policy).sum()
    rows = [[run.names[str(policy)], f"{error:.4f}"] for policy, error in errors.sort_values().items()]
    text = (
        "A noisy response leaves the state in doubt. The error is the mean square of the gap between the belief "
        "and the truth (1 if Alerted, 0 if not): 0 is perfect, and always believing ½ scores 0.25. A policy that "
        "targets less also learns less. The table weights each period as its cost is weighted."
    )
    caption = "The error in each period, on a sample of the consumers."
    picture = drawing.Picture("belief-error", caption, partial(lines, run, periods, "belief_error"))
    return Section("The estimators' error", [text], [(["policy", "error"], rows, 1)], [picture])
