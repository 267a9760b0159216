"""Labels beside dots, where no line, dot or other label is."""

from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.path import Path
from matplotlib.transforms import Bbox

# Lengths are in points.
_SIZE = 8
_CHARACTER = 0.66 * _SIZE
_GAP = 5  # between a dot's centre and its label
_CLEARANCE = 2  # the plot's final size is not known yet
_DOT = 3
_SIDES = [(0, 1), (1, 1), (-1, 1), (1, 0), (-1, 0), (0, -1), (1, -1), (-1, -1)]
_ACROSS = {-1: "right", 0: "center", 1: "left"}
_UP = {-1: "top", 0: "center", 1: "bottom"}


def place(axes: Axes, labels: Iterable[tuple[str, float, float]]) -> None:
    """Each label is a text and its dot. One that finds no room is left out. Draw all lines first."""
    axes.autoscale_view()
    lines = [line.get_transform().transform_path(line.get_path()) for line in axes.lines]
    dots = np.concatenate([np.asarray(line.vertices) for line in lines])
    taken: list[Bbox] = []
    labelled: list[np.ndarray] = []
    for text, x, y in labels:
        dot = axes.transData.transform((x, y))
        if any(np.hypot(*dot - other) < 2 * _SIZE for other in labelled):  # it would be unclear which dot is meant
            continue
        for side in _SIDES:
            box = _box(text, dot, side)
            if _is_free(box, axes.bbox, lines, dots) and not box.count_overlaps(taken):
                shift = (side[0] * _GAP, side[1] * _GAP)
                alignment = {"ha": _ACROSS[side[0]], "va": _UP[side[1]]}
                axes.annotate(text, (x, y), shift, textcoords="offset points", fontsize=_SIZE, **alignment)  # type: ignore[arg-type]
                taken.append(box.padded(_CLEARANCE))
                labelled.append(dot)
                break


def _box(text: str, dot: np.ndarray, side: tuple[int, int]) -> Bbox:
    half = np.array([len(text) * _CHARACTER, _SIZE]) / 2
    centre = dot + np.multiply(side, _GAP + half)
    return Bbox([centre - half, centre + half])


def _is_free(box: Bbox, plot: Bbox, lines: list[Path], dots: np.ndarray) -> bool:
    is_inside = plot.contains(box.x0, box.y0) and plot.contains(box.x1, box.y1)
    is_crossed = any(line.intersects_bbox(box.padded(_CLEARANCE), filled=False) for line in lines)
    return is_inside and not is_crossed and not box.padded(_DOT).count_contains(dots)
