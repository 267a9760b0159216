"""Where along a sweep the ranking turns over."""

from scenarios.reports.context import Run
from scenarios.reports.page import Section
from scenarios.studies import turnovers


def section(run: Run) -> Section | None:
    if not (found := turnovers.by_importance(run.results)):
        return None
    rows = [
        [one.loser, one.winner, turnovers.about(one), " to ".join(map(turnovers.in_full, (one.low, one.high)))]
        for one in found
    ]
    return Section(
        "Where the ranking turns over",
        [f"Two policies cost the same at these values of the {run.words(str(turnovers.key_of(run.results)))}."],
        [(["cheaper below", "cheaper above", "at about", "between"], rows, 2)],
        notes=[
            "Any that change the winner come first. "
            "Each value is read off a straight line between two points of the sweep. The last column gives the "
            "nearest points at which the order is beyond the noise. More points narrow it."
        ],
    )
