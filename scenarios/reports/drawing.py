"""What all figures share: size, style, colours, and the safe handling of users' names."""

import io
import textwrap
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D

from scenarios.reports import margins
from scenarios.studies.eligibility import split_mark
from scenarios.wording import cell, printable

INK, GREY, ALERT = "#1c2430", "#8a94a3", "#d55e00"
WIDTH = 5.0  # inches: legible on a phone, and two fit side by side on a desk

# Places in seaborn's palette for the colour-blind.
_POLICY_COLOURS = {"optimal": 0, "greedy": 1, "always": 3, "cooldown": 4, "threshold": 5, "lazy": 7, "learning": 9}
_SPARE_COLOURS = ["#029e73", "#5b3a9b", "#8c2d4f", "#b5b020", "#12405c", "#fbafe4", "#6b4a1f", "#7fd6b0"]

_STYLE = {
    **sns.axes_style("whitegrid"),
    "text.parse_math": False,  # a $ in a name is a dollar sign
    "text.usetex": False,
    "svg.fonttype": "none",  # the browser's fonts cover every script
    "svg.hashsalt": "couponsim",
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial", "sans-serif"],
    "font.size": 9.5,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.edgecolor": "#c5ccd6",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "grid.color": "#e8ebf0",
    "legend.frameon": False,
    "legend.fontsize": 9,
    "lines.linewidth": 1.8,
}


_DRAWING = threading.RLock()  # matplotlib's settings are the whole process's


@contextmanager
def _our_style() -> Iterator[None]:
    """It leaves the caller's matplotlib settings alone."""
    with _DRAWING, matplotlib.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        yield


class _Figure(Figure):
    """Shows itself in a notebook, without pyplot."""

    def _repr_svg_(self) -> str:
        with _our_style():
            return _as_svg(self)


def _as_svg(figure: Figure) -> str:
    svg = io.StringIO()
    figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    return svg.getvalue()


@dataclass(frozen=True)
class Picture:
    """A figure of a report. It is drawn only when it is asked for."""

    name: str  # of its file in figures/, and so never a user's text
    caption: str
    draw: Callable[[Axes], object]
    height: float = 3.4

    def figure(self) -> _Figure:
        """For a user, whose changes to it are laid out anew."""
        with _our_style():
            figure = self._drawn()
            ConstrainedLayoutEngine().execute(figure)  # it makes the ticks, which must get our style too
        return figure

    def svg(self) -> bytes:
        with _our_style():
            figure = self._drawn()
            if len(figure.axes) == 1:
                margins.fit(figure)
            else:  # it has a colour bar
                ConstrainedLayoutEngine().execute(figure)
            figure.set_layout_engine(None)  # `savefig` would draw everything once more to repeat the layout
            return _as_svg(figure).encode()

    def _drawn(self) -> _Figure:
        figure = _Figure(figsize=(WIDTH, self.height), dpi=72, layout="constrained")
        FigureCanvasSVG(figure)
        self.draw(figure.add_subplot())
        return figure


def label(name: object, most: int = 24) -> str:
    """A user's name, short enough for a figure. Both ends are kept, since names often differ at the end."""
    text, mark = split_mark(printable(name))
    return (text if len(text) <= most else f"{text[: most - 9]}…{text[-8:]}") + mark


def swept_value(value: object, most: int) -> str:
    return label(f"{value:.4g}" if isinstance(value, float) else cell(value), most)


def axis_title(text: str, width: int = 50) -> str:
    """In lines of about equal length."""
    text = label(text, 100)
    lines = -(-len(text) // width)
    return "\n".join(textwrap.wrap(text, min(len(text) // max(lines, 1) + 8, width)))


def colours(names: Iterable[Any]) -> dict[Any, Any]:
    distinct = list(dict.fromkeys(names))
    usual = [sns.color_palette("colorblind")[n] for n in (0, 1, 2, 7, 4, 3, 9, 5, 6, 8)]
    palette = usual if len(distinct) <= len(usual) else sns.color_palette("husl", len(distinct))
    return dict(zip(distinct, palette, strict=False))


def policy_colours(labels: Iterable[str]) -> dict[str, Any]:
    """The commonest policies have the same colour in every report. Others take colours that none of those has."""
    distinct = list(dict.fromkeys(labels))
    palette = sns.color_palette("colorblind")
    own = {name: palette[_POLICY_COLOURS[name]] for name in distinct if name in _POLICY_COLOURS}
    others = [name for name in distinct if name not in own]
    spare = [matplotlib.colors.to_rgb(colour) for colour in _SPARE_COLOURS]
    if len(others) > len(spare):
        spare = sns.color_palette("husl", len(others))
    chosen = own | dict(zip(others, spare, strict=False))
    return {name: chosen[name] for name in distinct}


def legend(axes: Axes, palette: Mapping[Any, Any], extra: Sequence[tuple[Any, str]] = (), title: str = "") -> None:
    """Below the plot, where it hides nothing."""
    entries = [(_swatch(colour), label(name)) for name, colour in palette.items()]
    handles, names = zip(*entries, *extra, strict=True)
    fits_one_row = sum(len(name) + 5 for name in names) <= 66
    columns = len(names) if fits_one_row else max(66 // (max(map(len, names)) + 6), 1)
    # matplotlib leaves out a label that starts with an underscore.
    names = tuple(f" {name}" if name.startswith("_") else name for name in names)
    figure = axes.get_figure(root=True)
    assert figure is not None
    figure.set_figheight(figure.get_figheight() + 0.2 * (-(-len(names) // columns) + bool(title)))
    figure.legend(
        handles, names, loc="outside lower center", ncols=columns, title=title, handlelength=1.4, columnspacing=1.2
    )


def name_rows(axes: Axes, names: Sequence[Any]) -> None:
    """Label the vertical axis with names, the first on top."""
    axes.set_yticks(range(len(names)), [label(name) for name in names])
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.set_ylabel("")


def name_ticks(axis: Any, values: Sequence[Any], offset: float = 0) -> None:
    """Label the positions 0, 1, ... with swept values, as many as fit."""
    step = -(-len(values) // 10)
    names = [swept_value(value, 18) for value in values[::step]]
    if any("…" in name for name in names):  # what tells them apart may be in the middle
        names = [textwrap.fill(swept_value(value, 48), 24) for value in values[::step]]
    slant = {"rotation": 30, "ha": "right"} if axis.axis_name == "x" and len("  ".join(names)) > 55 else {"rotation": 0}
    axis.set_ticks([n + offset for n in range(0, len(values), step)], names, **slant)


def curves(axes: Axes, table: pd.DataFrame, x: str, y: str, hue: str, palette: Mapping[Any, Any], **style: Any) -> None:
    """A line through the rows of each `hue`, as they are."""
    sns.lineplot(table, x=x, y=y, hue=hue, palette=dict(palette), estimator=None, legend=False, ax=axes, **style)


def policy_curves(
    axes: Axes, table: pd.DataFrame, x: str, y: str, palette: Mapping[Any, Any], marked: Mapping[str, str], **style: Any
) -> tuple[dict[Any, Any], list[tuple[Any, str]]]:
    """Policies whose curves coincide share one. Gives the colours of those that are drawn, and the legend's keys."""
    sharing: dict[bytes, list[str]] = {}
    for policy in palette:
        if len(points := table.loc[table.policy == policy, [x, y]].to_numpy(float)):
            sharing.setdefault((points + 0).tobytes(), []).append(policy)
    groups = list(sharing.values())
    drawn = {group[0]: palette[group[0]] for group in groups}
    names = [_name_of_group([marked[policy] for policy in group]) for group in groups]
    if len(groups) == 1 and len(groups[0]) == len(palette) > 1:
        drawn = {groups[0][0]: INK}
        names = ["every policy"]
    curves(axes, table[table.policy.isin(drawn)], x, y, "policy", drawn, **style)
    return drawn, [(_swatch(colour), name) for colour, name in zip(drawn.values(), names, strict=True)]


def _name_of_group(policies: Sequence[str]) -> str:
    name = " = ".join(map(label, policies))
    return name if len(name) <= 56 else f"{label(policies[0])} and {len(policies) - 1} more"


def _swatch(colour: Any) -> Line2D:
    return Line2D([], [], color=colour, linewidth=3)


def dots(
    axes: Axes, table: pd.DataFrame, x: str, y: str, palette: Mapping[Any, Any], size: float, *, joined: bool = False
) -> None:
    """One for each row, in its policy's colour. Thousands are quicker to save as the marks of lines than scattered."""
    marks = {"marker": "o", "markersize": size, "markeredgewidth": 0}
    places = table.drop_duplicates(["policy", x, y]).policy.value_counts(sort=False)
    order = list(places.sort_values(ascending=False, kind="stable").index)  # so that many dots do not hide a few
    look = {"hue_order": order, "sort": False, "linewidth": 1, "linestyle": "-" if joined else ""}
    curves(axes, table, x, y, "policy", palette, **look, **marks)


def in_percent(axis: Any) -> None:
    axis.set_major_formatter(_percent_tick)


def _percent_tick(share: float, _position: int) -> str:
    """With no trailing zeros, which would crowd the axis."""
    return f"{round(100 * share, 9) + 0:,g}%".replace("-", "\N{MINUS SIGN}")
