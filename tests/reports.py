"""Reading a report without drawing it."""

import re

from scenarios.reports.context import Run
from scenarios.reports.run import report_of


def of_run(results):
    scenario = results.as_run(())
    return report_of(Run(results, scenario, results.recalled(scenario.experiment())))


def section(report, title):
    (found,) = [one for one in report.sections if one.title == title]
    return found


def picture(report, name):
    (found,) = [one for one in report.pictures if one.name == name]
    return found


def text_of(report):
    """All that is written in it, but for the figures' own lettering."""
    parts = [report.answer, *report.further, *report.warnings]
    for one in report.sections:
        cells = [cell for headings, rows, _ in one.tables for row in (headings, *rows) for cell in row]
        parts += [one.title, *one.text, *cells, *(picture.caption for picture in one.pictures), *one.notes]
    return "\n".join(parts)


def numbers(text):
    return [
        float(one.replace(",", "")) for one in re.findall(r"-?\d[\d,]*(?:\.\d+)?", text.replace("95% interval", ""))
    ]
