"""What only a file's name or a nested field says still counts."""

import pandas as pd
import pytest

import couponsim
from couponsim import InputError, ReadOptions
from tests.exports import SHOP, assert_balanced, shop_log

LOG = shop_log()
SENDS, ORDERS = LOG.drop(columns="spend"), LOG.drop(columns="offer")
PEOPLE = pd.DataFrame({"customer": LOG.customer.unique()})
STAYING = list(PEOPLE.customer[1:])


def saved(folder, tables):
    paths = [folder / name for name in tables]
    for path, table in zip(paths, tables.values(), strict=True):
        path.parent.mkdir(exist_ok=True)
        table.to_csv(path, index=False)
    return paths


def later(rows):
    return rows.assign(period=rows.period + pd.Timedelta(days=1))


def listed(sends=SENDS, **keywords):
    return list(couponsim.recommend(SHOP, sends, purchases=ORDERS, **keywords).customer)


@pytest.mark.parametrize(
    "names",
    [
        ("_Sent.csv", "_Open.csv", "_Unsubscribe.csv"),
        ("sends 2026-03.csv", "opens 2026-04.csv", "unsubscribes 2026-04.csv"),
        ("email.Send/a1.csv", "email.Open/b2.csv", "email.MarkAsSpam/c3.csv"),
    ],
)
def test_a_file_for_each_event_is_a_stream(names, tmp_path):
    paths = saved(tmp_path, dict(zip(names, [SENDS, later(SENDS[::3]), later(SENDS[9:10])], strict=True)))
    assert listed(paths) == STAYING
    checked = couponsim.check(paths, purchases=ORDERS)
    assert list(checked.table.offer) == list(LOG.offer)
    assert (checked.table.response == "opened").sum() == 26  # one of the 27 gives way to its complaint


def test_a_name_that_may_not_mean_opt_outs_is_asked_about(tmp_path):
    paths = saved(tmp_path, {"new.csv": SENDS[:40], "old with unsubscribes.csv": SENDS[40:]})
    with pytest.raises(InputError, match="--ignore 'file'"):
        listed(paths)
    assert listed(paths, ignore="file") == list(PEOPLE.customer)


def test_a_file_of_refunds_is_subtracted(tmp_path):
    orders = pd.concat([ORDERS, pd.DataFrame({"customer": ["Total"], "spend": ORDERS.spend.sum()})])
    paths = saved(tmp_path, {"orders.csv": orders, "refunds.csv": later(ORDERS[:5]).assign(spend=1.0)})
    checked = couponsim.check(SENDS, purchases=paths)
    assert list(checked.table.spend) == pytest.approx(list(LOG.spend - (LOG.index < 5)))
    assert_balanced(checked, len(orders) + 5, ORDERS.spend.sum() + 5)


@pytest.mark.parametrize("name", ["opt-outs.csv", "members_unsubscribed.csv", "do not email.csv", "bounces/all.csv"])
def test_a_file_of_refusals_in_the_audience_has_no_consenting_people(name, tmp_path):
    assert listed(audience=saved(tmp_path, {"members.csv": PEOPLE, name: PEOPLE[:1]})) == STAYING


def test_such_a_file_alone_is_no_audience(tmp_path):
    with pytest.raises(InputError, match="nobody in it may be mailed"):
        listed(audience=saved(tmp_path, {"suppressions.csv": PEOPLE}))


@pytest.mark.parametrize(
    ("no", "yes"),
    [({"email": {"consent": "UNSUBSCRIBED"}}, {"email": {"consent": "SUBSCRIBED"}}), (["vip", "unsubscribed"], [])],
)
def test_consent_is_found_in_a_nested_column(no, yes, tmp_path):
    PEOPLE.assign(profile=[no] + [yes] * 7).to_parquet(tmp_path / "people.parquet")
    assert listed(audience=tmp_path / "people.parquet") == STAYING


def workbook(folder, **sheets):
    with pd.ExcelWriter(folder / "log.xlsx") as writer:
        for title, table in sheets.items():
            table.to_excel(writer, sheet_name=title, index=False)
    return folder / "log.xlsx"


@pytest.mark.parametrize("title", ["Unsubscribes", "Do not contact", "Suppressions", "Refunds"])
@pytest.mark.parametrize("sheet", [None, "Sent"])
def test_an_unread_sheet_of_opt_outs_or_refunds_stops_the_reading(title, sheet, tmp_path):
    book = workbook(tmp_path, Sent=SENDS, **{title: PEOPLE[:1]})
    with pytest.raises(InputError, match=f"sheet {title}: it is not read.*--ignore '{title}'"):
        listed(book, reading=ReadOptions(sheet=sheet))
    assert listed(book, reading=ReadOptions(sheet=sheet), exclude=PEOPLE[:1], ignore=title) == STAYING


def test_a_sheet_of_opt_outs_can_be_read_with_the_sends(tmp_path):
    book = workbook(tmp_path, Sent=SENDS, Unsubscribes=later(SENDS[9:10]))
    with pytest.raises(InputError, match="give --sheet for each"):
        listed(book, reading=ReadOptions(sheet="Sent"))
    assert listed(book, reading=ReadOptions(sheet=["Sent", "Unsubscribes"])) == STAYING


def test_other_unread_sheets_are_warned_of_only_if_they_list_customers(tmp_path):
    notes = pd.DataFrame({"note": ["Exported on Monday"]})
    book = workbook(tmp_path, Sent=SENDS, Old=SENDS, Orders=ORDERS, Bajas=PEOPLE[:1], Notes=notes)
    checked = couponsim.check(book, purchases=book, reading=ReadOptions(sheet=["Sent", "Orders"]))
    (warning,) = checked.warnings
    assert "sheet Bajas lists customers" in warning
    unread = [line for line in checked.summary["Columns"] if "is not read" in line]
    assert sorted(unread) == [f"{book}, sheet {title} is not read." for title in ("Notes", "Old")]


def coded(heading, send, opened, left):
    parts = {send: SENDS, opened: later(SENDS[::3]), left: later(SENDS[9:10])}
    return pd.concat([rows.assign(**{heading: code}) for code, rows in parts.items()])


@pytest.mark.parametrize("codes", [("S", "O", "U"), ("enviado", "abierto", "baja"), ("1", "2", "3"), ("", "O", "U")])
@pytest.mark.parametrize("heading", ["type", "result"])
def test_events_in_unknown_words_are_found_by_their_shape(heading, codes):
    sends = coded(heading, *codes)
    with pytest.raises(InputError, match=f"repeat a customer's send.*--event '{heading}'"):
        listed(sends)
    assert listed(sends, event=heading, opt_out=codes[2], where=f"{heading}!={codes[1]}") == STAYING


def test_columns_that_differ_between_sends_are_no_events():
    daily = SENDS.assign(period=SENDS.period[0] + pd.to_timedelta(SENDS.index % 10, "D"), offer="targeted")
    for sends in (SENDS, daily):
        sends = sends.assign(variant=list("AABAC") * 16, number=sends.index % 10, month=sends.period.dt.month)
        assert len(couponsim.check(sends, purchases=ORDERS).table.customer.unique()) == 8


@pytest.mark.parametrize(("keywords", "count"), [({}, 2), ({"exclude": PEOPLE[:1]}, 1), ({"audience": PEOPLE[1:]}, 1)])
def test_those_on_the_list_whose_mail_bounces_are_counted(keywords, count):
    bounces = later(SENDS.loc[[9, 19, 29, 35]]).assign(event="bounce", kind=["hard", "", "soft", "hard"])
    sends = pd.concat([SENDS.assign(event="delivered"), later(SENDS[::4]).assign(event="open"), bounces])
    checked = couponsim.check(sends, purchases=ORDERS, **keywords)
    assert f"Mail to {count} customer" in " ".join(checked.summary["Customers"])
    assert checked.warnings == []
