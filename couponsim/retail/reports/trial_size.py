"""The section on how large a trial would settle the question, for the reports of `fit` and `measure`."""

from couponsim.retail.logs.calendar import Calendar
from couponsim.retail.trials.trial_size import HOLDOUTS, TrialSize
from scenarios.reports.page import Section
from scenarios.wording import counted, percent, period_name


def section(title: str, size: TrialSize | None, calendar: Calendar) -> Section:
    if size is None:
        return Section(title, ["The mean outcome is so near 0 that a gain cannot be put as a share of it."])
    period = period_name(calendar.every)
    text = [
        size.advice + f" A period is a {period}." * (period != "period"),
        "A hold-out is a share of customers who always get the plainest offer, and are never targeted. "
        "Set trial.holdout, follow “recommend”, and then run “measure”. "
        f"With {counted(size.customers, 'customer')}, the margin of error would be:",
    ]
    rows = [[f"{length}", *(percent(size.margin(share, length)) for share in HOLDOUTS)] for length in size.lengths]
    headings = [f"{period}s", *(f"{percent(share, 0)} held out" for share in HOLDOUTS)]
    note = (
        "These are halves of 95% intervals. They come from how far this log's earlier outcomes foretell its later ones."
    )
    if len(size.lengths) == 1:
        note = "These are halves of 95% intervals. One period cannot show how much narrower a longer trial's would be."
    return Section(title, text, [(headings, rows, 0)], notes=[note])
