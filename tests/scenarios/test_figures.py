"""The figures of a report, as they are laid out."""

import numpy as np
import pytest
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure

from scenarios.reports import drawing, margins


def plain(axes):
    axes.plot([0, 10], [0, 1])


def lettered(axes):
    axes.barh([0, 1], [3, 100])
    axes.annotate("past the edge", (100, 1), (5, 0), textcoords="offset points")
    axes.annotate("off the plot, and so not drawn", (-500, 0))
    axes.set_xlabel("a title\nof two lines")
    drawing.name_rows(axes, ["a", "a much longer name"])
    drawing.legend(axes, drawing.colours(f"policy number {number}" for number in range(7)), title="policies")


def slanted(axes):
    axes.plot([0, 5], [1e7, 3e7])
    axes.set(xlabel="across", ylabel="up,\nin two lines")
    drawing.name_ticks(axes.xaxis, [f"a long swept value {number}" for number in range(6)])


def drawn(draw):
    figure = Figure(figsize=(5, 3.4), dpi=72)
    FigureCanvasSVG(figure)
    draw(figure.add_subplot())
    return figure


def places_of_plot_and_titles(figure):
    figure.draw_without_rendering()
    (axes,) = figure.axes
    titles = [axis.label for axis in (axes.xaxis, axes.yaxis) if axis.get_label_text()]
    return [part.get_window_extent().extents for part in (axes, *titles)]


@pytest.mark.parametrize("draw", [plain, lettered, slanted])
def test_the_quick_margins_are_those_of_constrained_layout_to_a_point(draw):
    quick = drawn(draw)
    margins.fit(quick)
    constrained = drawn(draw)
    constrained.set_layout_engine("constrained")
    np.testing.assert_allclose(places_of_plot_and_titles(quick), places_of_plot_and_titles(constrained), atol=1)


def test_lettering_that_leaves_no_room_does_not_turn_the_plot_over():
    figure = drawn(lambda axes: axes.set_yticks([0], ["wide " * 40]))
    margins.fit(figure)
    assert figure.axes[0].bbox.width > 0


def test_a_common_policy_has_one_colour_in_every_report_and_no_other_policy_gets_it():
    one = drawing.policy_colours(["optimal", "greedy", "always", "lazy"])
    other = drawing.policy_colours(["mine", "lazy", "yours", "optimal"])
    assert (other["optimal"], other["lazy"]) == (one["optimal"], one["lazy"])
    assert not {other["mine"], other["yours"]} & set(one.values())


@pytest.mark.parametrize("count", [3, 8, 9, 30])
def test_no_two_policies_share_a_colour(count):
    names = ["lazy", *(f"policy {number}" for number in range(count)), "optimal"]
    colours = drawing.policy_colours(names)
    assert (list(colours), len(set(colours.values()))) == (names, len(names))
