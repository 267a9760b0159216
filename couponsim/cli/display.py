"""What the commands print. Users' text is never read as markup, and cannot steer the terminal."""

import dataclasses
import json
import logging
import sys
import traceback
import unicodedata
from collections.abc import Mapping, Sequence
from itertools import zip_longest
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from scenarios import wording

if TYPE_CHECKING:
    import pandas as pd

    from couponsim.commands.checking import Check
    from couponsim.commands.fitting import Fit
    from couponsim.commands.measuring import Measured
    from couponsim.commands.reported import Reported
    from couponsim.commands.reproducing import Reproduction
    from couponsim.commands.results import Results
    from policies.solution import Solution

_MOST_ROWS = 40
_FEW_NOTICES = 3
_WIDTH = 96
_PLAINER = dict(zip("“”Łł×…", '""Llx.', strict=True)) | {"κ": "kappa", "λ": "lambda", "τ": "tau", "≤": "<=", "≥": ">="}


def say(text: str = "", file: TextIO | None = None) -> None:
    file = file or sys.stdout
    print(_showable(text, file), file=file, flush=True)


def _showable(text: str, file: TextIO) -> str:
    """What the file's encoding lacks loses its accent, or else is written as an escape that keeps names apart."""
    encoding = file.encoding or "utf-8"

    def showable(character: str) -> str:
        for form in (character, unicodedata.normalize("NFKD", character)[0], _PLAINER.get(character, character)):
            if form.encode(encoding, "ignore"):
                return form
        return character.encode("ascii", "backslashreplace").decode()

    return "".join(map(showable, wording.printable(text)))


def complain(text: str) -> None:
    say(text, sys.stderr)


class Notices(logging.Handler):
    count = 0

    def emit(self, record: logging.LogRecord) -> None:
        self.count += 1
        complain(("Warning: " if record.levelno >= logging.WARNING else "") + record.getMessage())
        if record.exc_info:
            traceback.print_exception(*record.exc_info)


def _after_the_notices() -> None:
    """A rule, if there were so many that the answer would be lost among them. It goes where they went."""
    handlers = logging.getLogger("couponsim").handlers
    if any(isinstance(handler, Notices) and handler.count > _FEW_NOTICES for handler in handlers):
        for line in ("", " Answer ".center(_WIDTH, "="), ""):
            complain(line)


def _answer(result: "Reported") -> None:
    """The first paragraph stands alone."""
    report = result._report()
    paragraph(report.answer)
    if report.further:
        say()
    for text in report.further:
        paragraph(text)


def table(headings: Sequence[str], rows: Sequence[Sequence[str]], text_columns: int = 1) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for number, heading in enumerate(headings):
        justify = "left" if number < text_columns else "right"
        grid.add_column(Text(_showable(heading, sys.stdout)), justify=justify, overflow="fold")  # type: ignore[arg-type]
    for row in rows[:_MOST_ROWS]:
        grid.add_row(*(Text(_showable(cell, sys.stdout)) for cell in row))
    Console(width=None if sys.stdout.isatty() else 400).print(grid)
    if len(rows) > _MOST_ROWS:
        say(f"and {len(rows) - _MOST_ROWS:,} more rows")


def paragraph(text: str) -> None:
    import textwrap

    for line in textwrap.wrap(wording.printable(text), _WIDTH, break_on_hyphens=False):
        say(line)


def comparison(results: "Results", *, has_report: bool) -> None:
    from scenarios.studies import cautions, effects, grids, limit_verdicts, tuning, verdicts

    say(results.run["scenario"]["name"])
    say()
    if is_doubtful := not verdicts.is_backed(results):  # then the first thing to read must not be a saving
        paragraph(verdicts.answer(results))
        say()
    tables = [grids.overview(results), *grids.trade_tables(results), *grids.uncertain_tables(results)]
    tables += [*grids.metric_tables(results), *tuning.chosen_tables(results)]
    titles = ["At the scenario's own values:", "Over the uncertain worlds:"] * (results.uncertainty is not None)
    for grid, title in zip_longest(tables, titles):
        if title:
            say(title)
        table(*grid)
        say()
    if not is_doubtful:
        paragraph(verdicts.answer(results))
        if results.uncertainty is None:
            paragraph(limit_verdicts.halving(results) or "")
        elif "violation_limit" in results.summary:
            paragraph(f"At the scenario's own values: {verdicts.own_answer(results)}")
    for note in (*effects.sentences(results), *cautions.method_notes(results)):
        paragraph(note)
    assert results.folder is not None
    say(f"Report: {results.folder / 'report.html'}" if has_report else f"Results: {results.folder}")


def solutions(solved: Sequence["Solution"], *, as_json: bool) -> None:
    from policies.solution import overview

    if as_json:
        print(json.dumps({"segments": [dataclasses.asdict(solution) for solution in solved]}, indent=2))
        return
    table(*overview(solved))
    for one in solved[:_MOST_ROWS]:
        say()
        say(one.name)
        for line in one.advice:
            say(f"  {line}")
        if said := one.corollaries:
            say(f"  Corollary 1: targeting is optimal up to κ = {said.kappa:.6f}, whatever the chain.")
            form = f"{said.closed_form:.6f}" if said.upper_bound is None else f"at most {said.upper_bound:.6f}"
            say(f"  Corollary 2: λ1 = {said.lambda1:.6f} and λ2 = {said.lambda2:.6f}; the threshold is {form}.")
    if any(one.corollaries for one in solved):
        say()
        say("κ is greedy's threshold. At the chances λ1 and λ2 of becoming Alerted, the paper's formula changes.")


def check(checked: "Check", path: Path | None) -> None:
    import textwrap

    count = len(checked.warnings)
    suspect = f"{wording.counted(count, 'warning')}, above." if count else "Nothing."
    for topic, lines in (checked.summary | {"Suspect": [suspect]}).items():
        wrapped = [
            part
            for line in lines
            for part in textwrap.wrap(
                wording.printable(line), 108, subsequent_indent="  ", break_on_hyphens=False, break_long_words=False
            )
        ]
        for number, line in enumerate(wrapped):
            say(f"{'' if number else topic:11}{line}")
    if path is not None:
        say()
        say(f"Log as read: {path}")


def fit(fitted: "Fit", folder: Path) -> None:
    from couponsim.commands.fitting import main_tables

    _after_the_notices()
    _answer(fitted)
    for grid in main_tables(fitted):
        say()
        table(*grid)
    say()
    for warning in fitted.warnings:
        if warning not in fitted.details["reading"]["warnings"]:  # those were shown as the log was read
            complain(f"Warning: {warning}")
    say(f"Scenario: {folder / 'scenario.toml'}")
    say(f"Report: {folder / 'report.html'}")


def explanation(offers: "pd.DataFrame", *, is_last: bool) -> None:
    _after_the_notices()
    for line in offers.attrs["explanation"].split("\n"):
        say(line)
    if not is_last:
        say()


def send_list(offers: "pd.DataFrame", path: Path) -> None:
    if "explanation" not in offers.attrs:
        _after_the_notices()
    say(f"Offers for {offers.attrs['period']}, by policy “{offers.attrs['policy']}”")
    say()
    counts = offers.offer.value_counts()
    table(
        ["offer", "customers", "share"],
        [[str(k), f"{n:,}", wording.percent(n / len(offers))] for k, n in counts.items()],
    )
    say()
    if "group" in offers:
        say(f"Groups: {', '.join(f'{name} {count:,}' for name, count in offers.group.value_counts().items())}")
    say(f"Send list: {path}")


def measurement(measured: "Measured", folder: Path) -> None:
    from couponsim.retail.trials.measure_wording import NOT_SETTLED

    _after_the_notices()
    _answer(measured)
    needed = measured.details["trial_needed"]
    if needed and measured.answer.startswith(NOT_SETTLED):
        paragraph(needed["advice"])
    say()
    for grid in measured._tables:
        table(*grid)
        say()
    say(f"Report: {folder / 'report.html'}")


def claims(reproduction: "Reproduction", folder: Path) -> None:
    from scenarios.reproduction.words import IN_WORDS

    rows = [
        [str(claim.place), "holds" if claim.holds else "fails", IN_WORDS[str(claim.place)]]
        for claim in reproduction.claims.itertuples()
    ]
    table(["place", "verdict", "claim"], rows, 3)
    say()
    paragraph(reproduction.answer)
    say(f"Report: {folder / 'report.html'}")


def listing(groups: Mapping[str, Mapping[str, str]]) -> None:
    width = max(len(name) for lines in groups.values() for name in lines)
    for title, lines in groups.items():
        say(title)
        for name, line in lines.items():
            say(f"  {name:{width}}  {line}")
