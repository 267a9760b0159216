"""What delay, leaving and the like changed."""

from functools import partial

from scenarios.reports import drawing
from scenarios.reports.context import Run
from scenarios.reports.page import Section
from scenarios.reports.sections import over_time
from scenarios.studies import effects

_METHOD = (
    "Each figure is from a run with that one feature taken away, with the same luck, and with the policies set up for "
    "the world as it then is. So the figures need not add up."
)


def section(run: Run) -> Section | None:
    if run.results.effects is None:
        return None
    pictures = []
    if (run.results.periods.active_share < 1).any():
        draw = partial(over_time.lines, run, run.results.periods, "active_share")
        pictures.append(drawing.Picture("retention", "The share of consumers who are there in each period.", draw))
    tables = [effects.table(run.results)]
    return Section("What each feature changes", effects.sentences(run.results), tables, pictures, [_METHOD])
