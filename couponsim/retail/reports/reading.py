"""The section on how a log was read, for the reports of `fit` and `measure`."""

from typing import get_args

from couponsim.retail.logs.notes import Notes, Topic
from scenarios.reports.page import Section


def sections(notes: Notes) -> list[Section]:
    """Every guess, by the topics of `check`."""
    by_topic = {topic: [[text] for own, text in notes.notices if own == topic] for topic in get_args(Topic)}
    tables = [([topic], rows, 1) for topic, rows in by_topic.items() if rows]
    return [Section("How the log was read", tables=tables)] * bool(tables)
