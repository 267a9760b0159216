"""Takes an invented panel apart into exports of the shapes that retailers have."""

import gzip
import zipfile

import numpy as np
import pandas as pd
import pytest

RHYTHMS = {"week": "7D", "fortnight": "14D", "month": "MS", "quarter": "QS"}
HEADINGS = [
    ("customer", "period", "offer", "period", "spend"),
    ("customer_id", "sent_at", "campaign", "order_date", "total"),
    ("Household ID", "Send Date", "Campaign Name", "Created at", "Revenue"),
]
IDENTIFIERS = ["{:05}", "741099147{:04}", "Zoë-{}@example.com"]
DATES = {
    "iso": lambda times: times.dt.strftime("%Y-%m-%d"),
    "stamp": lambda times: times.dt.strftime("%Y-%m-%dT%H:%M:%SZ"),
    "points": lambda times: times.dt.strftime("%d.%m.%Y %H:%M"),
    "words": lambda times: times.dt.strftime("%d %B %Y"),
    "digits": lambda times: times.dt.strftime("%Y%m%d"),
    "unix": lambda times: (times - pd.Timestamp(0)) // pd.Timedelta(seconds=1),
    "unix ms": lambda times: (times - pd.Timestamp(0)) // pd.Timedelta(milliseconds=1),
    "serial": lambda times: (times - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1),
    "typed": lambda times: times,
}


def random_panel(rng, rhythm="week", identifier="{:05}", customers=7, periods=9):
    """Customers join over time. The first of them is there throughout, and is sent something in every period."""
    first = pd.Timestamp("2024-11-01") + pd.Timedelta(days=int(rng.integers(7)))
    starts = pd.date_range(first, periods=periods + 1, freq=RHYTHMS[rhythm])
    rows = []
    for customer in range(customers):
        joins = rng.integers(periods - 2) if customer else 0
        for period in range(joins, periods):
            is_sure = period == joins or not customer
            offer = (
                rng.choice(["generic", "targeted"] + ["none"] * (not is_sure))
                if customer
                else ["generic", "targeted"][period % 2]
            )
            spend = rng.integers(200, 9000) / 100 if rng.random() < 0.6 or not customer else 0.0
            rows.append((identifier.format(customer), starts[period], starts[period + 1], offer, spend))
    return pd.DataFrame(rows, columns=["customer", "period", "next", "offer", "spend"])


def as_read(panel):
    """As `check` should give it."""
    return panel.drop(columns="next").assign(period=panel.period.dt.strftime("%Y-%m-%d"))


def taken_apart(panel, rng, *, spans=False, late_sends=False):
    """Sends with dated campaigns, and two orders for each spend, at any time from the send to the period's end."""
    sent = panel.period + pd.to_timedelta(
        late_sends * (panel.offer != "none") * (panel.customer != panel.customer[0]) * rng.integers(3, size=len(panel)),
        "D",
    )
    campaign = panel.period.dt.strftime("%y%m%d ") + panel.offer.map(
        {"generic": "Non-targeted mail", "targeted": "Targeted mail"}
    )
    sends = pd.DataFrame({"customer": panel.customer, "sent": sent + pd.Timedelta(hours=9), "offer": campaign})
    if spans:
        is_new = (panel.offer != panel.offer.shift()) | (panel.customer != panel.customer.shift())
        ends = panel.next.groupby(is_new.cumsum()).transform("last") - pd.Timedelta(days=1)
        # The first customer's offer changes in every period, and so shows the rhythm.
        sends = sends.assign(end=ends)[is_new]
    orders = []
    for share in (0.25, 0.75):
        times = (
            sent
            + ((panel.next - sent - pd.Timedelta(minutes=2)) * rng.random(len(panel))).dt.floor("min")
            + pd.Timedelta(minutes=1)
        )
        orders.append(
            pd.DataFrame({"customer": panel.customer, "bought": times, "spend": (panel.spend * share).round(4)})
        )
    orders = pd.concat(orders).query("spend > 0")
    return sends.dropna(subset="offer").sample(frac=1, random_state=rng), orders.sample(frac=1, random_state=rng)


def _halves(table):
    return table[: len(table) // 2], table[len(table) // 2 :]


def saved_as(table, container, path):
    """Returns what to give as the table."""
    if container == "frame":
        return table.set_index(table.columns[0])
    if container == "csv":
        path.write_text(table.to_csv(index=False), encoding="utf-8-sig")
    elif container == "untidy csv":
        first, second = (half.to_csv(index=False, sep=";", decimal=",") for half in _halves(table))
        path.write_text(
            f"Export\n\n{first}{second}Total{';' * (table.shape[1] - 1)}\n\nMade by the shop's system\n",
            encoding="utf-16",
        )
    elif container == "gzip":
        path.write_bytes(gzip.compress(table.to_csv(index=False, sep="\t").encode()))
    elif container == "zip":
        with zipfile.ZipFile(path, "w") as archive:
            for number, half in enumerate(_halves(table)):
                archive.writestr(f"export/{number}.csv", half.to_csv(index=False))
    elif container == "json lines":
        table.to_json(path, orient="records", lines=True, date_format="iso")
    elif container == "xlsx":
        with path.open("wb") as file:
            table.to_excel(file, index=False)
    elif container == "parts":
        path.mkdir()
        (path / "_SUCCESS").touch()
        for number, half in enumerate(_halves(table)):
            half.to_parquet(path / f"part-{number}.parquet", index=False)
    else:
        paths = [path.with_suffix(suffix) for suffix in (".a[1].csv", ".b';--*.csv")]
        for own, half in zip(paths, _halves(table), strict=True):
            half[half.columns[:: 1 if own is paths[0] else -1]].to_csv(own, index=False)
        return paths
    return path


CONTAINERS = ["frame", "csv", "untidy csv", "gzip", "zip", "json lines", "xlsx", "parts", "two files"]


def shop_log(weeks=10, customers=8):
    """An invented weekly log. The odd customers' last targeted offer did badly, and so they should get generic ones."""
    customer, week = np.indices((customers, weeks)).reshape(2, -1)
    is_targeted = (week == weeks - 1) | ((customer + week) % 3 > 0)
    spend = np.where(is_targeted, np.where((week == weeks - 1) & (customer % 2 == 1), 30, 60), 50) + week / 10
    columns = {
        "customer": (13_000 + customer).astype(str),
        "period": pd.Timestamp("2025-12-01") + pd.to_timedelta(7 * week, "D"),
        "offer": np.where(is_targeted, "targeted", "generic"),
        "spend": spend,
    }
    return pd.DataFrame(columns)


SHOP = {
    "discount": 0.95,
    "offers": {
        "generic": {"cost": {"normal": [-50, 8]}},
        "targeted": {"cost": [{"normal": [-60, 8]}, {"normal": [-30, 8]}]},
    },
    "segments": [{"consumers": 200, "become_alerted": 0.1, "stay_alerted": 0.8}],
    "policies": ["greedy"],
}


def assert_balanced(checked, rows, amount=None):
    """The last table's account adds up to what went in, and the amount that it used is the panel's."""
    accounts = checked.accounts
    own = accounts[accounts.table == accounts.table.iloc[-1]]
    assert own.rows.sum() == rows
    if amount is not None:
        assert own.amount.sum() == pytest.approx(amount, abs=1e-6)
        assert own.amount.iloc[0] == pytest.approx(checked.table.spend.sum(), abs=1e-6)
