"""The margins of constrained layout at a third of its cost, for a figure with one plot and perhaps a legend below.

Constrained layout works out each axis's ticks eight times, mostly to place the axis's title. Here that is done twice.
Lengths are in points, which at a figure's 72 dots to the inch are also its pixels.
"""

import io
from functools import cache

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_svg import RendererSVG
from matplotlib.figure import Figure
from matplotlib.transforms import Affine2D, Bbox

_PADDING = 3


def fit(figure: Figure) -> None:
    """Make the plot as large as its lettering allows. That is for good: the titles no longer follow the ticks."""
    (axes,) = figure.axes
    legend_height = sum(legend.get_window_extent(_ruler()).height + 2 * _PADDING for legend in figure.legends)
    room = Bbox.from_extents(0, legend_height, figure.bbox.width, figure.bbox.height).padded(-_PADDING)
    for _ in range(2):  # a plot of another size may get other ticks
        axes.apply_aspect()
        boxes = [text.get_tightbbox(_ruler()) for text in axes.texts]
        lettering = [box for box in boxes if box is not None and box.width > 0]  # a text may be off the plot
        if axes.axison:
            lettering += [_lettering_below(axes), _lettering_beside(axes)]
        margins = np.subtract(Bbox.union([axes.bbox, *lettering]).extents, axes.bbox.extents)
        plot = Bbox.from_extents(*room.extents - margins)
        if min(plot.size) <= 0:  # lettering that is cut off is better than no plot
            return
        axes.set_position(plot.transformed(figure.transFigure.inverted()))


def _lettering_below(axes: Axes) -> Bbox:
    """Puts the title below the ticks, and gives the box around both."""
    box = _around_ticks(axes.xaxis)
    if axes.get_xlabel():
        box.y0 -= axes.xaxis.labelpad
        axes.xaxis.set_label_coords(0.5, 0, axes.transAxes + Affine2D().translate(0, box.y0 - axes.bbox.y0))
        box.y0 -= axes.xaxis.label.get_window_extent(_ruler()).height
    return box


def _lettering_beside(axes: Axes) -> Bbox:
    """Puts the title left of the ticks, and gives the box around both."""
    box = _around_ticks(axes.yaxis)
    if axes.get_ylabel():
        box.x0 -= axes.yaxis.labelpad
        axes.yaxis.set_label_coords(0, 0.5, axes.transAxes + Affine2D().translate(box.x0 - axes.bbox.x0, 0))
        box.x0 -= axes.yaxis.label.get_window_extent(_ruler()).width
    return box


def _around_ticks(axis: Axis) -> Bbox:
    axis.set_label_coords(0.5, 0.5)  # within the plot, the title takes no room
    ticks = axis.get_tightbbox(_ruler(), for_layout_only=True)
    return Bbox.union([axis.axes.bbox, ticks or axis.axes.bbox])


@cache
def _ruler() -> RendererSVG:
    """matplotlib remembers the size of a text for as long as the renderer lives that measured it."""
    return RendererSVG(0, 0, io.StringIO())  # type: ignore[no-untyped-call]
