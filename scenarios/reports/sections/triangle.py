"""With three states there is no single threshold, but a region of beliefs for each offer."""

from functools import partial

from scenarios.reports import drawing, triangle
from scenarios.reports.context import Run
from scenarios.reports.page import Section

_MOST_PICTURES = 4


def section(run: Run) -> Section | None:
    population = run.experiment.population
    pictures = []
    if len(population.states) != 3 or run.experiment.fast_paths.unknown_to_advice:
        return None
    horizon = run.horizon_of_advice
    when = "" if horizon.is_endless else ", in the first period"
    for number, segment in enumerate(population.segments[:_MOST_PICTURES]):
        table = triangle.regions(population, number, horizon)
        draw = partial(triangle.draw, table, population.states, population.menu.names)
        caption = f"The optimal offer to the average customer of “{segment.name}”{when}."
        pictures.append(drawing.Picture(f"triangle-{number + 1}", caption, draw))
    text = (
        "Each point of the triangle is a belief. At a corner the retailer is sure of that state, "
        "and each white line further from it takes a quarter off its chance."
    )
    return Section("When to send which offer", [text], pictures=pictures)
