"""`--where`, and the check that every column which a flag names is in some table."""

from collections.abc import Sequence

from couponsim.retail.logs.accounts import Export
from couponsim.retail.logs.columns import Column, all_columns
from couponsim.retail.logs.consent import is_about_consent
from couponsim.retail.logs.options import LogOptions
from scenarios.files.labels import plain
from scenarios.wording import listed
from sim.errors import InputError, shown, suggest


def where(export: Export, options: LogOptions) -> Export:
    """Values to keep apply to each table that has one of them under that heading."""
    for name in list(export.table.texts):
        column = Column(export, name, options)
        is_out = column.is_ruled_out
        if is_out.all():
            raise InputError("it leaves none of the rows. Check the values.", "--where", export.table.source)
        if is_out.any() or column.is_vouched_for:
            column.use()
            export = export.without(column.rows(is_out), f"{column.whose(is_out)}, as --where says")
    return export


def check_named_columns(exports: Sequence[Export], given: LogOptions, options: LogOptions) -> None:
    """A slip in a flag must not pass. Nor may an export that lacks what a remembered answer was about."""
    columns = [column for export in exports for column in all_columns(export, options)]
    named = [("--refund", options.refund), ("--event", options.event != "none" and options.event)]
    sheets = [plain(sheet.title) for export in exports for sheet in export.table.unread_sheets]
    named += [("--ignore", heading) for heading in given.ignore if plain(heading) not in sheets]
    named += [("--where", one.heading) for one in given.conditions]
    for flag, heading in named:
        if heading and not any(column.is_headed(heading) for column in columns):
            hint = suggest(heading, [column.heading for column in columns])
            raise InputError(f"there is no column {shown(heading)}, other than any amount. {hint}", flag)
    for flag, headings in {"--ignore": options.ignore, "--where": [one.heading for one in options.conditions]}.items():
        for heading in headings:
            _check_one_meaning(flag, [column for column in columns if column.is_headed(heading)])
    for condition in (one for one in options.conditions if one.keeps):
        own = [column for column in columns if column.is_headed(condition.heading)]
        if own and not any(column.is_vouched_for for column in own):
            hint = suggest(condition.value, own[0].values(~own[0].is_blank)[:200])
            raise InputError(f"no row has {shown(condition.value)} under {shown(own[0].heading)}. {hint}", "--where")


def _check_one_meaning(flag: str, columns: Sequence[Column]) -> None:
    """An answer about the orders' Status must not settle the audience's."""
    tables = list(dict.fromkeys(column.export.table.source for column in columns))
    roles = {column.export.account.role: shown(column.full_heading) for column in columns}
    if len(roles) > 1 and any(is_about_consent(one) or one.heading_has(r"\b(status|state|type)\b") for one in columns):
        problem = f"{listed(tables)} each have a column {shown(columns[0].heading)}."
        raise InputError(f"{problem} Say which is meant, by writing {' or '.join(roles.values())}.", flag)
