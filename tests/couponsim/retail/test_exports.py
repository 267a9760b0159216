"""A retailer's exports give the clean log's result, or a message that names the cause."""

import gzip
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import couponsim
from couponsim import InputError, ReadOptions
from scenarios.files import columns, containers, lines, reader
from tests import exports
from tests.exports import SHOP, as_read, random_panel, saved_as, shop_log, taken_apart

LOG = shop_log()
WEEK = (LOG.period - LOG.period[0]).dt.days // 7
SENDS, ORDERS = LOG.drop(columns="spend"), LOG.drop(columns="offer").assign(period=LOG.period + pd.Timedelta(days=2))


def same(table, expected):
    pd.testing.assert_frame_equal(table, expected.reset_index(drop=True), check_dtype=False, atol=1e-9, rtol=0)


def said(checked):
    return " ".join([*(line for own in checked.summary.values() for line in own), *checked.warnings])


def pick(choices):
    return st.sampled_from(list(choices))


@settings(max_examples=120, phases=[Phase.generate])
@given(
    st.integers(0, 10**6),
    pick(exports.RHYTHMS),
    pick(exports.IDENTIFIERS),
    pick(exports.HEADINGS),
    pick(["", "spans", "late_sends"]),
    st.tuples(pick(exports.DATES), pick(exports.DATES)),
    st.tuples(pick(exports.CONTAINERS), pick(exports.CONTAINERS)),
)
def test_a_panel_that_is_taken_apart_comes_back(seed, rhythm, identifier, headings, shape, dates, containers):
    rng = np.random.default_rng(seed)
    panel = random_panel(rng, rhythm, identifier)
    sends, orders = taken_apart(panel, rng, **({shape: True} if shape else {}))
    sends = sends.assign(**{name: exports.DATES[dates[0]](sends[name]) for name in {"sent", "end"} & set(sends)})
    orders = orders.assign(bought=exports.DATES[dates[1]](orders.bought))
    names = dict(zip(["customer", "sent", "offer", "bought", "spend"], headings, strict=True))
    with tempfile.TemporaryDirectory() as folder:
        log, purchases = (
            saved_as(table.rename(columns=names), container, Path(folder, name))
            for table, container, name in zip((sends, orders), containers, ("sends", "orders"), strict=True)
        )
        checked = couponsim.check(log, purchases=purchases, out=Path(folder, "log.csv"))
        same(checked.table, as_read(panel))
        same(couponsim.check(Path(folder, "log.csv"), every=rhythm).table, as_read(panel))


# The last ones differ only where no fingerprint looks.
@pytest.mark.parametrize("identifier", ["1{:03}", "k{:03}", "Zoë-{:03}@example.com", "x" * 70 + "{:03}" + "y" * 9])
def test_a_table_that_is_read_in_many_small_pieces_gives_the_same_panel(tmp_path, monkeypatch, identifier):
    for module, name, value in (
        (lines, "BLOCK_BYTES", 300),
        (reader, "BYTES_AT_ONCE", 500),
        (columns, "ROWS_AT_ONCE", 37),
        (columns, "MANY_TEXTS", 5),
    ):
        monkeypatch.setattr(module, name, value)
    rng = np.random.default_rng(0)
    panel = random_panel(rng, identifier=identifier, customers=300)
    sends, orders = taken_apart(panel, rng, late_sends=True)
    orders = orders.rename(columns={"bought": "date"})
    log, purchases = saved_as(sends, "untidy csv", tmp_path / "a"), saved_as(orders, "gzip", tmp_path / "b")
    same(couponsim.check(log, purchases=purchases).table, as_read(panel))


def with_row(table=LOG, **cells):
    return pd.concat([table.astype({"period": str}), pd.DataFrame([cells])], ignore_index=True)


def fiscal(week):
    return np.where(week < 8, 202546 + week, 202601 + week - 8)


def on_own_days(table):
    return table.assign(period=table.period + pd.to_timedelta(3 * table.customer.isin(["13002", "13004"]), "D"))


def late_span():
    sends = SENDS.assign(period=SENDS.period + pd.to_timedelta(2 * (SENDS.index == 2), "D"))
    return sends.assign(end=sends.period + pd.Timedelta(days=6))


# The table, the keywords, and words that must be said.
SAME_OFFERS = {
    "a named column": (
        LOG.rename(columns={"spend": "Revenue"}).assign(Cost=0.3),
        {"reading": ReadOptions(headings={"spend": "Revenue"})},
        "",
    ),
    "usual headings": (
        LOG.set_axis(["customer_id", "date", "campaign", "revenue"], axis=1),
        {},
        "'revenue' as the spend",
    ),
    "year and week": (LOG.assign(period=[f"2026-{n + 1:02}" for n in WEEK]), {"every": "week"}, ""),
    "fiscal week 53": (LOG.assign(period=fiscal(WEEK)), {}, "fiscal"),
    "a fiscal year without one": (LOG.assign(period=np.where(WEEK < 5, 202648 + WEEK, 202696 + WEEK)), {}, "fiscal"),
    "day numbers": (LOG.assign(period=1 + 7 * WEEK), {"every": 7}, ""),
    "fortnights": (LOG.assign(period=LOG.period + pd.to_timedelta(7 * WEEK, "D")), {}, "by fortnight"),
    "quarters": (LOG.assign(period=[f"{2023 + n // 4}Q{n % 4 + 1}" for n in WEEK]), {}, "by quarter"),
    "ranges": (LOG.assign(period=LOG.period.dt.to_period("W").astype(str)), {}, ""),
    "periods in the index": (LOG.assign(period=LOG.period.dt.to_period("W")).set_index(["customer", "period"]), {}, ""),
    "a mistyped year": (
        with_row(customer="13000", period="2062-01-02", offer="generic", spend=5),
        {},
        "row 81: '2062-01-02' is a stray",
    ),
    "the year first": (
        LOG.assign(period=LOG.period.dt.strftime("%y-%m-%d")),
        {"reading": ReadOptions(dates="year-first")},
        "",
    ),
    "the year last": (LOG.assign(period=LOG.period.dt.strftime("%d-%m-%y")), {}, "the day first"),
    "float identifiers": (LOG.astype({"customer": float}), {}, ""),
    "a total": (with_row(customer="Total", spend=4000), {}, "1 row with a total or a footer (row 81)"),
    "a guest": (with_row(period="2026-02-02", offer="generic", spend=9), {}, "1 row of a guest"),
    "a dated footer": (with_row(customer="Exported on", period="2026-02-09"), {}, "1 row with a total or a footer"),
    "a late refund": (
        SENDS,
        {"purchases": with_row(ORDERS, customer="13001", period="2026-02-25", spend=-3)},
        "worth -3.00 (row 81)",
    ),
    "weekly totals": (
        SENDS.assign(period=SENDS.period + pd.Timedelta(days=1)),
        {"purchases": ORDERS.assign(period=ORDERS.period.dt.strftime("%G-W%V"))},
        "",
    ),
    "days of their own": (
        on_own_days(SENDS),
        {"purchases": on_own_days(ORDERS.assign(period=ORDERS.period + pd.Timedelta(days=3)))},
        "different days",
    ),
    "events": (
        pd.concat([SENDS.assign(event="sent"), SENDS.assign(event="open", period=SENDS.period + pd.Timedelta(days=8))]),
        {"purchases": ORDERS},
        "80 rows of opens and clicks",
    ),
    "a span that is late": (late_span(), {"purchases": ORDERS}, "every period that it touches"),
    "not picked": (
        LOG.assign(offer=LOG.offer.map({"generic": "Not Picked", "targeted": "Picked"})),
        {"targeted": "*picked*"},
        "",
    ),
    "links to unsubscribe": (
        LOG.assign(unsubscribe="https://shop.example/2026", result="#N/A"),
        {},
        "ignored 'unsubscribe'",
    ),
    "stacked": (pd.concat([SENDS, ORDERS]), {}, "80 rows are purchases"),
    "campaigns": (
        LOG.assign(offer=LOG.offer.replace("generic", "non-targeted") + WEEK.astype(str)),
        {"targeted": "*targeted*"},
        "as the offer 'generic': 'non-targeted0'",
    ),
    "line items": (
        SENDS,
        {"purchases": ORDERS.assign(Quantity=4, UnitPrice=ORDERS.spend / 4).drop(columns="spend")},
        "UnitPrice × Quantity",
    ),
    "two identifiers": (
        SENDS.rename(columns={"customer": "customer_id"}).assign(email="a@b.c"),
        {"purchases": ORDERS},
        "'customer_id' as the customer",
    ),
    "orders that run on": (
        SENDS,
        {"purchases": with_row(ORDERS, customer="13001", period="2026-02-09", spend=3)},
        "left out 1 row",
    ),
}


@pytest.mark.parametrize("name", SAME_OFFERS)
def test_an_export_gives_the_clean_logs_send_list_and_says_how(name, caplog):
    caplog.set_level("INFO")
    table, keywords, words = SAME_OFFERS[name]
    sent = couponsim.recommend(SHOP, table, **keywords)
    assert words in caplog.text
    assert list(sent.offer) == ["targeted", "generic"] * 4
    same(sent, couponsim.recommend(SHOP, LOG))


REFUSED = {
    "turn of the year.*--every 1": (LOG.assign(period=(WEEK + 48) % 52 + 1), {}),
    "'Dec 01' is ambiguous": (LOG.assign(period=LOG.period.dt.strftime("%b %d")), {}),
    "row 1, column customer: '7.41099E.12' has been turned": (LOG.assign(customer="7.41099E+12"), {}),
    "lost their last digits": (LOG.assign(customer="9876543210" + LOG.customer + "000"), {}),
    "by a spreadsheet or a float": (LOG.assign(customer=1e17 + 64 * LOG.customer.astype(int)), {}),
    "a column for each period": (
        LOG.astype({"period": str}).pivot(index="customer", columns="period", values="spend"),
        {},
    ),
    "could each be the column `customer`. Say which with --customer": (
        LOG.rename(columns={"customer": "user_id"}).assign(email="a@b.c"),
        {},
    ),
    "add --purchases": (SENDS, {}),
    "'013000' and '13000'": (SENDS, {"purchases": ORDERS.assign(customer="0" + ORDERS.customer)}),
    "Export both for the same time": (
        SENDS,
        {"purchases": ORDERS.assign(period=ORDERS.period - pd.Timedelta(days=700))},
    ),
    "Give dates in both": (SENDS.assign(period=fiscal(WEEK)), {"purchases": ORDERS}),
    "is a whole month": (SENDS, {"purchases": ORDERS.assign(period=ORDERS.period.dt.strftime("%Y-%m"))}),
    "row 81, column period: the empty cell": (with_row(customer="13001", response="unsubscribed"), {}),
    "is before the send's start": (SENDS.assign(end=SENDS.period - pd.Timedelta(days=1)), {"purchases": ORDERS}),
    "'Net' is not the heading": (SENDS, {"purchases": ORDERS, "reading": ReadOptions(headings={"spend": "Net"})}),
    "as in a pivot table": (LOG.assign(customer=LOG.customer.mask(WEEK > 0)), {}),
    "could have the year first or last": (LOG.assign(period=LOG.period.dt.strftime("%y-%m-%d")), {}),
    "there is no offer 'pick.'": (LOG, {"targeted": "pick*"}),
    "not of the same kind": (LOG, {"exclude": pd.DataFrame({"email": ["a@b.c"]})}),
    "nobody to send to": (LOG, {"exclude": LOG}),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_be_settled_is_refused_with_its_cause(message):
    table, keywords = REFUSED[message]
    with pytest.raises(InputError, match=message):
        couponsim.recommend(SHOP, table, **keywords)


BIG = shop_log(customers=40)
SUSPECT = {
    "8 rows are exact duplicates; row 81 repeats row 10": (pd.concat([LOG, LOG[WEEK == 9]]), {}),
    "'013000' and '13000'": (LOG.assign(customer=np.where(WEEK == 3, "0", "") + LOG.customer), {}),
    "Most periods are empty": (LOG.assign(period=1 + 7 * WEEK), {}),
    "Customer '13007' has 99.9% of all spend": (
        LOG.assign(spend=LOG.spend * np.where(LOG.customer == "13007", 10**4, 1)),
        {},
    ),
    "--missing zero": (LOG[LOG.index % 7 > 0], {}),
    "Nobody bought anything in the week of 2026-01-05": (
        BIG.drop(columns="spend"),
        {"purchases": BIG[BIG.period != "2026-01-05"].drop(columns="offer")},
    ),
    "no column of quantities": (SENDS, {"purchases": ORDERS.rename(columns={"spend": "unit_price"})}),
    "give --spend 'Revenue'": (LOG.rename(columns={"spend": "Revenue"}).assign(Cost=0.3), {}),
    "the order's total on each of its lines": (SENDS, {"purchases": pd.concat([ORDERS.assign(item=n) for n in "ab"])}),
    "do not cover the week of 2026-02-02": (
        BIG.drop(columns="spend"),
        {"purchases": BIG[BIG.period < "2026-02"].drop(columns="offer")},
    ),
}


@pytest.mark.parametrize("words", SUSPECT)
def test_check_and_recommend_give_the_same_warning(words, caplog):
    table, keywords = SUSPECT[words]
    warning = couponsim.check(table, **keywords).warnings[0]
    assert words in warning
    caplog.clear()
    couponsim.recommend(SHOP, table, **keywords)
    assert warning in caplog.messages


def test_a_week_that_the_purchases_cover_in_part_is_unknown_and_not_low():
    orders = pd.concat([BIG.assign(period=BIG.period + pd.Timedelta(days=day)) for day in (1, 5)]).drop(columns="offer")
    table = couponsim.check(BIG.drop(columns="spend"), purchases=orders[orders.period < "2026-02-05"]).table
    assert table.spend.isna().tolist() == (BIG.period == "2026-02-02").tolist()


def test_missing_says_what_a_period_with_no_purchase_is():
    def spend(table, **keywords):
        return couponsim.check(table, **keywords).table.set_index(["customer", "period"]).spend

    cell, gap = ("13000", "2025-12-08"), LOG.index != 1
    assert spend(SENDS, purchases=ORDERS[gap])[cell] == spend(LOG[gap], missing="zero")[cell] == 0
    assert np.isnan(spend(SENDS, purchases=ORDERS[gap], missing="unknown")[cell])
    assert cell not in spend(LOG[gap])


def test_a_blank_never_outranks_an_offer():
    table = couponsim.check(pd.concat([LOG, LOG.assign(offer="", spend=1)])).table
    assert (list(table.offer), list(table.spend)) == (list(LOG.offer), pytest.approx(list(LOG.spend + 1)))


def test_week_starts_overrides_the_day_of_the_sends():
    table = couponsim.check(SENDS, purchases=ORDERS, week_starts="Sun").table
    assert (table.period[0], list(table.spend)) == ("2025-11-30", list(LOG.spend))


def test_workbooks_with_several_sheets_merged_cells_errors_and_formulas(tmp_path):
    def saved(change):
        book = openpyxl.Workbook()
        for title, half in (("2025", LOG[:40]), ("2026", LOG[40:])):
            sheet = book.create_sheet(title)
            for row in [list(LOG), *half.to_numpy().tolist()]:
                sheet.append(row)
        change(sheet)
        book.save(tmp_path / "log.xlsx")
        return couponsim.check(tmp_path / "log.xlsx", reading=ReadOptions(sheet=["2025", "2026"])).table

    same(saved(lambda sheet: sheet.merge_cells("A2:A11")), couponsim.check(LOG).table)
    for cell, value, message in (
        ("C3", '=LOWER("A")', "cell C3.*never been calculated"),
        ("C3", "#REF!", "row 3.*error"),
        ("A3", "#N/A", "row 3.*error"),
    ):
        with pytest.raises(InputError, match=message):
            saved(lambda sheet, cell=cell, value=value: sheet.__setitem__(cell, value))


def test_the_limit_on_size_holds_for_what_an_archive_unpacks_to(tmp_path, monkeypatch):
    monkeypatch.setattr(containers, "MOST_BYTES", 2**20)
    text = "customer,period,offer,spend\n" + "a,1,generic,5\n" * 50_000
    (tmp_path / "log.gz").write_bytes(gzip.compress(2 * text.encode()))
    with zipfile.ZipFile(tmp_path / "log.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", text)
        archive.writestr("b.csv", text)
    for name in ("log.gz", "log.zip"):
        with pytest.raises(InputError, match="1 MB"):
            couponsim.check(tmp_path / name)


def test_check_shows_one_screen_and_loses_no_file(cli, tmp_path):
    LOG.to_csv(tmp_path / "log.csv", index=False)
    (tmp_path / "out.csv").write_text(earlier := "customer,period,offer,spend\nmine,1,a,2\n")
    code, output, _ = cli("check", "log.csv", "--out", "out.csv")
    assert (code, len(output.splitlines()) < 24) == (0, True)
    for words in ("80 rows", "10 periods", "Targeted: 'targeted'", "8 customers", "no zero spend at all", "No gaps"):
        assert words in output
    assert (tmp_path / "out.previous-1.csv").read_text() == earlier
    assert "among the files that are read" in cli("check", "log.csv", "--out", "log.csv")[2]


def test_the_latest_segment_counts():
    tiers = np.where((LOG.customer == "13001") & (WEEK > 6), "gold", "silver")
    checked = couponsim.check(LOG.assign(segment=tiers)[::-1])
    assert list(checked.table.segment) == ["silver"] * 10 + ["gold"] * 10 + ["silver"] * 60
    assert "1 customer changes segment, such as '13001'" in said(checked)


def test_a_json_key_that_appears_late_is_not_lost(tmp_path, monkeypatch):
    monkeypatch.setattr(lines, "BLOCK_BYTES", 300)
    rows = LOG.to_json(orient="records", lines=True, date_format="iso").splitlines()

    def checked(first, last):
        (tmp_path / "log").write_text("\n".join([rows[0][:-1] + first, *rows[1:-1], rows[-1][:-1] + last]))
        return couponsim.check(tmp_path / "log").table

    with pytest.raises(InputError, match=f"line {len(rows)}: 'segment' first appears here"):
        checked("}", ',"segment":"gold"}')
    table = checked("}", ',"unsubscribed":true,"note":"of no use"}')
    assert set(table.customer[table.unsubscribed == "yes"]) == {LOG.customer.iloc[-1]}


def test_months_with_two_digits_for_the_year_cross_a_century():
    log = LOG.assign(period=pd.date_range("1999-08-01", periods=10, freq="MS")[WEEK])
    same(couponsim.check(log.assign(period=log.period.dt.strftime("%b-%y"))).table, couponsim.check(log).table)


def test_an_accent_that_one_table_stores_apart_makes_no_second_customer():
    sends, orders = (
        table.assign(customer=table.customer.replace("13000", name))
        for table, name in ((SENDS, "Zo\u00eb"), (ORDERS, "Zoe\u0308"))
    )
    checked = couponsim.check(sends, purchases=orders)
    assert list(checked.table.query("customer == 'Zoë'").spend) == list(LOG.query("customer == '13000'").spend)
    assert "how an accent is stored" in said(checked)


@pytest.mark.parametrize("other", ["Total", "Amount", "Sales"])
def test_a_total_in_a_currency_does_not_give_way_to_a_plain_heading(other):
    orders = ORDERS.rename(columns={"spend": "Total (USD)"}).assign(**{other: 2})
    with pytest.raises(InputError, match="Say which with --spend"):
        couponsim.check(SENDS, purchases=orders)


def test_addresses_that_differ_in_case_are_one_customer():
    checked = couponsim.check(LOG.assign(customer=np.where(WEEK == 3, "U", "u") + LOG.customer + "@x.org"))
    assert "'U13000@x.org' counts as 'u13000@x.org'" in said(checked)
    assert (checked.table.customer.nunique(), checked.warnings) == (8, [])


def test_no_e_mail_is_no_offer_whatever_the_pattern():
    arms = np.resize(["Shoes E-Mail", "Coats E-Mail", "No E-Mail"], len(LOG))
    offers = couponsim.check(LOG.assign(offer=arms), targeted="*E-Mail").table.offer
    assert list(offers) == ["none" if arm == "No E-Mail" else "targeted" for arm in arms]


@pytest.mark.parametrize("closing", ['12" pizza', 'pizza 12"'])
@pytest.mark.parametrize("position", [0, 2, 3])
@pytest.mark.parametrize("rows", [1, 30])
def test_two_stray_quotes_swallow_no_rows(tmp_path, closing, position, rows):
    def checked(products):
        cells = [[customer, f"{day:%F}", str(spend)] for customer, day, spend in ORDERS.to_numpy()]
        lines = zip([list(ORDERS), *cells], ["product", *products], strict=True)
        text = "".join(",".join([*own[:position], product, *own[position:]]) + "\n" for own, product in lines)
        (tmp_path / "orders.csv").write_text(text)
        return couponsim.check(SENDS, purchases=tmp_path / "orders.csv")

    products = ["milk"] * len(ORDERS)
    products[10] = '"Two lines,\nwith a comma, or two"'
    same(checked(products).table, couponsim.check(LOG).table)
    products[20], products[20 + rows] = '"Finest cheddar', closing
    with pytest.raises(InputError, match=f"row 22: a quote opens here and swallows the next {rows} row"):
        checked(products)


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".parquet"])
def test_what_check_writes_it_reads_back_the_same(tmp_path, suffix):
    names = {"13000": "-Nx3aB", "13001": "+447700900124", "13002": "'=x", "13003": "@home"}
    sends = SENDS.replace({"customer": names, "offer": {"generic": "-10% off", "targeted": "+5 personal"}})
    sends = sends.assign(unsubscribed=sends.customer == "13004")
    orders = with_row(ORDERS.replace({"customer": names}), customer="walker", period="2026-01-07", spend=9)
    once = couponsim.check(sends, purchases=orders, out=tmp_path / f"once{suffix}")
    assert set(once.table.offer) == {"-10% off", "+5 personal", "none"}
    same(couponsim.check(tmp_path / f"once{suffix}").table, once.table)
    listed = couponsim.recommend(SHOP, tmp_path / f"once{suffix}", targeted="+5*").customer
    assert set(listed) == set(sends.customer) - {"13004"}


def test_a_column_with_an_unknown_zone_does_no_harm(tmp_path):
    table = pa.Table.from_pandas(LOG)
    stamps = pa.array(range(len(LOG)), pa.timestamp("ms", "Mars/Olympus"))
    pyarrow.parquet.write_table(table.append_column("synced", stamps), tmp_path / "log.parquet")
    same(couponsim.check(tmp_path / "log.parquet").table, couponsim.check(LOG).table)


def evening_sends():
    """At six in Los Angeles, across the change to summer time, with one order in the 160 hours after each."""
    sent = (LOG.period + pd.Timedelta(days=57, hours=18)).dt.tz_localize("America/Los_Angeles")
    bought = sent + pd.to_timedelta(np.random.default_rng(0).uniform(0.1, 160, len(LOG)), "h").round("s")
    return SENDS.assign(period=sent), ORDERS.assign(period=bought)


STAMPS = {
    "typed": lambda times: times,
    "iso": lambda times: times.astype(str),
    "spaced offset": lambda times: times.dt.strftime("%Y-%m-%d %H:%M:%S %z"),
    "fractions": lambda times: times.dt.strftime("%Y-%m-%dT%H:%M:%S.%f%z"),
    "named zone": lambda times: times.dt.strftime("%d %b %Y %I:%M:%S %p %Z"),
    "Kathmandu": lambda times: times.dt.tz_convert("Asia/Kathmandu").astype(str),
    "unix": lambda times: (times - pd.Timestamp(0, tz="UTC")) // pd.Timedelta(milliseconds=1),
}


@pytest.mark.parametrize("form", STAMPS)
def test_times_are_instants_however_they_are_written(form):
    sends, orders = evening_sends()
    written = orders.assign(period=STAMPS[form](orders.period))
    in_utc = couponsim.check(sends.assign(period=sends.period.dt.tz_convert("UTC").astype(str)), purchases=written)
    assert list(in_utc.table.spend) == list(LOG.spend)
    assert "on the clock of the sends, UTC." in said(in_utc)
    for zone in ("Asia/Kolkata", "America/Los_Angeles"):
        local = [own.assign(period=own.period.dt.tz_convert(zone).dt.date.astype(str)) for own in (sends, orders)]
        expected = couponsim.check(local[0], purchases=local[1]).table
        same(couponsim.check(sends, purchases=written, timezone=zone.lower()).table, expected)
    same(couponsim.check(sends, purchases=written).table, expected)


def test_a_heading_can_state_the_zone():
    sends, orders = evening_sends()
    in_utc = orders.assign(period=orders.period.dt.tz_convert(None)).rename(columns={"period": "Created date (UTC)"})
    same(*(couponsim.check(sends, purchases=own).table for own in (in_utc, orders)))


def test_a_table_that_states_no_zone_is_said_to_be_on_the_others_clock():
    sends, orders = evening_sends()
    local = orders.assign(period=orders.period.dt.tz_localize(None))
    checked = couponsim.check(sends.assign(period=sends.period.dt.tz_convert("UTC")), purchases=local)
    assert "The times of the purchases state no zone" in said(checked)
    with pytest.raises(InputError, match="Did you mean 'Europe/Berlin'"):
        couponsim.check(LOG, timezone="Europe/Berln")


def test_an_export_that_ends_well_before_the_other_is_stale():
    orders = pd.concat([BIG.assign(period=BIG.period + pd.Timedelta(days=day)) for day in range(7)])
    sends, orders = BIG.drop(columns="spend"), orders.drop(columns="offer")
    for last_day in ("2026-02-04", "2026-02-08"):
        assert couponsim.check(sends, purchases=orders[orders.period <= last_day]).warnings == []
    old = sends[sends.period < "2026-02"]
    assert couponsim.check(old, purchases=orders[orders.period <= "2026-02-02"]).warnings == []
    (warning,) = couponsim.check(old, purchases=orders).warnings
    assert warning.startswith("The sends end with 2026-01-26, and the purchases go on")
