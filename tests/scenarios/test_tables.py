"""Files as people save them give the clean file's result, or a message that names the cause."""

import datetime
import io
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest

from couponsim.retail.logs.cells import NO_ROW
from couponsim.retail.logs.options import LogOptions
from couponsim.retail.logs.reading import read_log
from scenarios import ReadOptions
from scenarios.inputs.consumers import ConsumerTable
from sim import InputError

CLEAN = """customer,period,offer,spend
007,2025-03-03,generic,1234.5
007,2025-03-17,targeted,0
Zoë,2025-03-10,targeted,-2.25
"""
EXPECTED = (
    ["007", "Zoë"],
    [["generic", None, "targeted"], [None, "targeted", None]],
    [[1234.5, None, 0], [None, -2.25, None]],
)


def read(tmp_path, content, every=None, **options):
    (tmp_path / "log").write_bytes(content.encode() if isinstance(content, str) else content)
    log = read_log(tmp_path / "log", None, LogOptions.of(every=every, reading=ReadOptions(**options)))
    offers = [[None if offer == NO_ROW else log.offers[offer].lower() for offer in row] for row in log.offer]
    return list(log.customers), offers, np.where(np.isnan(log.amount), None, log.amount).tolist()


def dated(*days):
    return CLEAN.replace("2025-03-03", days[0]).replace("2025-03-10", days[1]).replace("2025-03-17", days[2])


def workbook(*sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for title in sheets:
        sheet = book.create_sheet(title)
        for row in (["Offer log"], [], ["Customer", "Period", "Offer", "Spend"]):
            sheet.append(row)
        sheet.append([7, datetime.datetime(2025, 3, 3, 9, 30), "generic", 1234.5])
        sheet["A4"].number_format = "000"
        sheet.append(["007", datetime.date(2025, 3, 17), "targeted", 0])
        sheet.append(["Zoë", "2025-03-10", "targeted", "-2,25 €"])
    book.save(content)
    return content.getvalue()


SEMICOLONS = CLEAN.replace(",", ";").replace("1234.5", "1.234,50 €").replace("-2.25", "-2,25 €")
VARIANTS = {
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "windows": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old mac": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "semicolons": ("sep=;\n" + SEMICOLONS).encode("cp1252"),
    "accounting": CLEAN.replace("1234.5", '"$1,234.50"').replace("-2.25", "($2.25)"),
    "swiss": CLEAN.replace("1234.5", "CHF 1'234.50").replace("-2.25", "CHF −2.25"),
    "title and empty rows": "Offers, 2025\n\n" + CLEAN.replace("\n", "\n,,,\n  \n"),
    "case and spaces": CLEAN.replace("customer", "CUSTOMER")
    .replace(",", " , ")
    .replace("targeted , 0", "Targeted\xa0 , 0"),
    "quotes": re.sub(r"([^,\n]+)", r'"\1"', CLEAN).replace(",", ", "),
    "extra columns": CLEAN.replace("\n", ',"a\nnote",\n').replace('"a\nnote"', "note", 1),
    "unsorted": "\n".join([CLEAN.splitlines()[0], *CLEAN.splitlines()[:0:-1]]),
    "several rows": CLEAN.replace("1234.5", "1000") + "007,2025-03-09,generic,234.5\n007,2025-03-18,generic,0\n",
    "day first": dated("3/3/2025", "10/03/2025", "17/03/2025"),
    "month first": dated("3/3/25 9:15 AM", "3/10/25 1:00 PM", "3/17/25 11:59 PM"),
    "points": dated("03.03.2025", "10.03.2025", "17.3.25"),
    "month names": dated("3 March 2025", '"Mon, Mar 10, 2025"', "17-Mar-25"),
    "time stamps": dated("2025-03-09T23:59:59+01:00", "2025-03-10 00:00:00", "2025/03/17"),
    "compact": dated("20250303", "20250310", "20250317"),
    "iso weeks": dated("2024-W52", "2025-W01", "2025-W02"),
    "week numbers": dated("202452", "202501", "202502"),
    "months": dated("2024-12", "Jan 2025", "02/2025"),
    "serial numbers": dated("45719", "45726", "45733"),
    "numbered": dated("Week 9", "10.0", "11"),
    "two spellings of an accent": CLEAN + "Zoë,2025-03-10,targeted,0\nZoe\u0308,2025-03-10,targeted,0\n",
    "xlsx": workbook("log"),
    "parquet": pd.read_csv(io.StringIO(CLEAN), dtype={"customer": "category"}, parse_dates=["period"]).to_parquet(),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_a_variant_reads_as_the_clean_file_does(tmp_path, name):
    assert read(tmp_path, VARIANTS[name]) == EXPECTED


@pytest.mark.parametrize(
    ("content", "message", "option"),
    [
        (dated("02/01/2025", "09/01/2025", "01/02/2025"), "row 2, column period: '02/01/2025'.*--dates", None),
        (
            SEMICOLONS.replace("1.234,50", "1,234").replace("-2,25", "2"),
            "row 2, column spend: '1,234 €'.*`decimal`",
            None,
        ),
        (workbook("2024", "2025"), r"sheets \['2024', '2025'\].*`sheet`", {"sheet": "2025"}),
        (CLEAN.replace("customer", "Kunde"), "no column 'customer'.*--customer", {"headings": {"customer": "kunde"}}),
        (dated("13/01/2025", "01/13/2025", "01/02/2025"), "row 4.*month first, and '13/01/2025' the day", None),
        (dated("2025-02-30", "2025-03-10", "2025-03-17"), "row 2, column period: '2025-02-30' is not a period", None),
        (CLEAN.replace("1234.5", "1,234.5"), "row 2: it has 5 cells under 4 headings", None),
        (CLEAN.replace("1234.5", '"1234.5'), "row 2: its quotes do not pair up", None),
        (CLEAN.replace("1234.5", "$5").replace("-2.25", "€5"), "row 4.*another currency", None),
        (CLEAN.replace("1234.5", '"1,5"'), "row 4.*decimal mark is ','", None),
        (CLEAN.replace("1234.5", "lots"), "row 2, column spend: 'lots' is not a number", None),
        (CLEAN + "Zoë,,generic,12\n", "row 5, column period: the empty cell", None),
        (CLEAN.replace("offer", "offer,Offer"), "two columns are headed", None),
        (b"", "it is empty", None),
        (CLEAN.replace("007", "ÄÖÜ").encode() + b"\xff", "line 5.*damaged character", None),
        (CLEAN.replace("Zo", "Z\0"), "line 4: it has a NUL byte", None),
        (b"PK\x03\x04 and no more", "not a sound xlsx or zip file", None),
    ],
    ids=range(17),
)
def test_what_is_unclear_is_named_with_its_row_and_the_option_that_settles_it(tmp_path, content, message, option):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)
    if option:
        assert read(tmp_path, content, **option) == EXPECTED


def test_options_settle_dates_and_decimals(tmp_path):
    content = "customer;period;offer;spend\na;03/04/2025;generic;1,234\na;04/04/2025;generic;1\n"
    assert read(tmp_path, content, "day", dates="day-first", decimal="comma")[2] == [[1.234, 1]]
    assert read(tmp_path, content, "month", dates="month-first", decimal="point")[2] == [[1234, 1]]
    assert read(tmp_path, content, "week", dates="day-first", decimal="point")[2] == [[1235]]


def test_a_guessed_code_page_is_said_and_can_be_named(tmp_path, caplog):
    content = CLEAN.replace("Zoë", "Людмила Петровна Иванова").encode("cp1251")
    with pytest.raises(InputError, match=r"line 4.*code page cannot be told.*`encoding`"):
        read(tmp_path, content)
    read(tmp_path, CLEAN.encode("cp1252"))
    assert "was read as cp1252" in caplog.text
    assert read(tmp_path, CLEAN.replace("Zoë", "Dvořák").encode("cp1250"), encoding="cp1250")[0][1] == "Dvořák"


def test_consumer_tables_go_through_the_same_reader(tmp_path):
    def columns(content):
        (tmp_path / "table").write_bytes(content)
        return {k: v.tolist() for k, v in ConsumerTable.read(tmp_path / "table", ReadOptions()).columns.items()}

    clean = columns("customer,segment,become_alerted,stay_alerted\n01,Café,0.07,0.125\n02,Café,0.1,1\n".encode())
    assert (
        columns("Customer;Segment;Become Alerted;stay-alerted\n02;Café;10 %;1\n01; Café;7%;0,125\n".encode("cp1252"))
        == clean
    )
    with pytest.raises(InputError, match="row 3, column customer: 'a' is also in row 2"):
        columns(b"customer,become_alerted,stay_alerted\na,0.1,0.5\na,0.2,0.5\n")
    with pytest.raises(InputError, match=r"row 2, column stay_alerted: '70' is not a probability.*20%"):
        columns(b"customer,become_alerted,stay_alerted\na,0.1,70\n")


def test_a_folders_name_gives_a_workbook_its_column(tmp_path):
    for day, spend in (("2025-03-03", 5), ("2025-03-10", 7)):
        book = openpyxl.Workbook()
        for row in (["customer", "offer", "spend"], ["a", "generic", spend, "=1+1"], ["b", "targeted", 0]):
            book.active.append(row)
        book.active.merge_cells("D2:D3")  # a note beside the table, just where the folder's column goes
        (tmp_path / f"period={day}").mkdir()
        book.save(tmp_path / f"period={day}" / "part.xlsx")
    log = read_log(tmp_path, None, LogOptions())
    assert log.calendar.labels(log.periods) == ["2025-03-03", "2025-03-10"]
    assert log.amount.tolist() == [[5, 7], [0, 0]]
