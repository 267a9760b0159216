"""The tutorial's shop. tests/test_docs.py runs the tutorial itself."""

import numpy as np
import pandas as pd
import pytest

from scenarios.examples import invented_shop


@pytest.fixture(autouse=True)
def short_history(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(invented_shop, "WEEKS", 2)


@pytest.mark.parametrize("name", ["events.csv", "orders.csv", "subscribers.csv"])
def test_a_file_that_is_not_the_shops_is_not_written_over(name, tmp_path):
    (tmp_path / name).write_bytes(mine := "email\nzoë@example.com\n".encode("cp1252"))
    with pytest.raises(SystemExit, match=f"{name} is there"):
        invented_shop.main()
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {name: mine}


def test_a_later_export_only_adds_rows_and_late_opens_are_among_them():
    shop, everyone = invented_shop.Shop(), np.ones(invented_shop.CUSTOMERS, bool)
    shop.week(everyone)
    first = shop.exports()
    shop.week(everyone)
    second = shop.exports()
    for name in ("events.csv", "orders.csv"):
        pd.testing.assert_frame_equal(second[name].head(len(first[name])), first[name], check_dtype=False)
    added = second["events.csv"].iloc[len(first["events.csv"]) :]
    assert set(added.event[added.campaign == "Picked for you 06 Jan"]) == {"Opened Email", "Clicked Email"}
    gone = first["subscribers.csv"].query("consent == 'unsubscribed'").email
    assert len(gone)
    assert not added.email[added.event == "Received Email"].isin(gone).any()
