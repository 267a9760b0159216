"""A report's parts, and the single HTML file made of them."""

import base64
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path

import jinja2
from matplotlib.figure import Figure

from scenarios.reports.drawing import Picture
from scenarios.reports.tables import least_width
from scenarios.wording import printable

TEMPLATES = Path(__file__).parent / "templates"


class PictureLink(str):
    """A table's cell that leads to a picture of the same report."""

    __slots__ = ("picture",)
    picture: str

    @classmethod
    def to(cls, picture: str, text: str) -> "PictureLink":
        link = cls(text)
        link.picture = picture
        return link


@dataclass(frozen=True)
class Section:
    """Paragraphs, then tables, then figures, then small print."""

    title: str
    text: Sequence[str] = ()
    tables: Sequence[tuple[Sequence[str], Sequence[Sequence[str]], int]] = ()  # headings, rows, text columns
    pictures: Sequence[Picture] = ()
    notes: Sequence[str] = ()

    def html(self) -> str:
        drawn = {picture.name: picture.svg() for picture in self.pictures}
        return _templates().get_template("section.html").render(section=self, addresses=_addresses(drawn))


@dataclass(frozen=True)
class Report:
    title: str
    answer: str
    sections: Sequence[Section]
    warnings: Sequence[str] = ()
    further: Sequence[str] = ()  # paragraphs that go on from the answer

    @property
    def pictures(self) -> list[Picture]:
        return [picture for section in self.sections for picture in section.pictures]

    def figures(self) -> dict[str, Figure]:
        return {picture.name: picture.figure() for picture in self.pictures}

    def files(self) -> dict[str, bytes]:
        """report.html, and each figure also as a file in figures/."""
        drawn = {picture.name: picture.svg() for picture in self.pictures}
        template = _templates().get_template("page.html")
        page = template.render(**vars(self), addresses=_addresses(drawn), version=version("couponsim"))
        return {"report.html": page.encode()} | {f"figures/{name}.svg": svg for name, svg in drawn.items()}

    def write(self, folder: Path) -> None:
        for name, content in self.files().items():
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_bytes(content)


def prose(text: str) -> str:
    """A message marks a key or a command with backticks, which suit only a terminal."""
    return re.sub(r"`([a-z][a-z_. -]*)`", r"“\1”", printable(text))


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=printable,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["prose"] = prose
    environment.globals["least_width"] = least_width
    return environment


def _addresses(drawn: Mapping[str, bytes]) -> dict[str, str]:
    return {name: "data:image/svg+xml;base64," + base64.b64encode(svg).decode() for name, svg in drawn.items()}
