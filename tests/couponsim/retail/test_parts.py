"""What only a file's name or a nested field says still counts."""

import pandas as pd
import pytest

import couponsim
from couponsim import InputError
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
    assert "left out 27 rows of opens" in checked.summary["Left out"][0]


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
