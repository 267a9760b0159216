"""A report's parts, and the single HTML file made of them."""

import base64
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

import jinja2

from scenarios import forks
from scenarios.wording import printable


@dataclass(frozen=True)
class Picture:
    name: str  # of its file in figures/, and so never a user's text
    svg: Callable[[], bytes]  # draws it
    caption: str


@dataclass(frozen=True)
class Section:
    """Paragraphs, then tables, then figures, then small print."""

    title: str
    text: Sequence[str] = ()
    tables: Sequence[tuple[Sequence[str], Sequence[Sequence[str]], int]] = ()  # headings, rows, text columns
    pictures: Sequence[Picture] = ()
    notes: Sequence[str] = ()


def write_page(
    folder: Path, title: str, answer: str, sections: Sequence[Section], warnings: Sequence[str] = ()
) -> None:
    """Write report.html, and each figure also as a file in figures/."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=printable,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pictures = [picture for section in sections for picture in section.pictures]
    drawn = dict(zip((one.name for one in pictures), forks.each(lambda one: one.svg(), pictures), strict=True))
    addresses = {name: "data:image/svg+xml;base64," + base64.b64encode(svg).decode() for name, svg in drawn.items()}
    page = environment.get_template("page.html").render(
        title=title,
        answer=answer,
        sections=sections,
        addresses=addresses,
        warnings=warnings,
        version=version("couponsim"),
    )
    (folder / "report.html").write_text(page, encoding="utf-8")
    for name, svg in drawn.items():
        (folder / "figures").mkdir(exist_ok=True)
        (folder / "figures" / f"{name}.svg").write_bytes(svg)
