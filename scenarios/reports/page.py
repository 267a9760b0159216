"""A report's parts, and the single HTML file made of them."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

import jinja2

from scenarios.wording import printable


@dataclass(frozen=True)
class Picture:
    name: str  # of its file in figures/, and so never a user's text
    svg: bytes
    caption: str

    @property
    def address(self) -> str:
        return "data:image/svg+xml;base64," + base64.b64encode(self.svg).decode()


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
    page = environment.get_template("page.html").render(
        title=title, answer=answer, sections=sections, warnings=warnings, version=version("couponsim")
    )
    (folder / "report.html").write_text(page, encoding="utf-8")
    for picture in (picture for section in sections for picture in section.pictures):
        (folder / "figures").mkdir(exist_ok=True)
        (folder / "figures" / f"{picture.name}.svg").write_bytes(picture.svg)
