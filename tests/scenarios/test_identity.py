"""Identifiers and attributes: the right ones for each consumer, wherever code can ask for them."""

import logging

import numpy as np
import pandas as pd
import pytest

import couponsim
from couponsim import InputError, Mechanism, Metric, Policy
from scenarios.inputs.scenario import Scenario
from sim.experiment import design
from tests.models import small

TABLE = pd.DataFrame(
    {
        "customer": [f"c{number}" for number in range(2500)],
        "segment": ["b", "a"] * 1250,
        "become_alerted": 0.1,
        "stay_alerted": 0.7,
        "number": np.arange(2500),
        "vip": np.arange(2500) % 3 == 0,
        "code": [f"{number:05}" for number in range(2500)],
    }
).sample(frac=1, random_state=0)


def check_identity(consumers):
    numbers = [int(name[1:]) for name in consumers.customer]
    assert consumers.attributes["number"].tolist() == numbers
    assert consumers.attributes["code"].tolist() == [f"{number:05}" for number in numbers]


class Vips(Policy):
    blockwise = True

    def start(self, known):
        check_identity(known)

    def choose(self, period):
        return self.known.attributes["vip"]


class Fee(Mechanism):
    local = True

    def start(self, people):
        check_identity(people)

    def respond(self, people):
        people.cost[:] = people.attributes["number"]


class Age(Metric):
    def result(self):
        return self.people.attributes["age"]


@pytest.mark.parametrize("form", ["frame", "csv", "xlsx", "parquet"])
def test_a_tables_columns_follow_its_customers_into_every_piece_sample_and_repeat(form, tmp_path, monkeypatch):
    monkeypatch.setattr(design, "PIECE_CONSUMERS", 700)
    table = TABLE if form == "frame" else tmp_path / f"table.{form}"
    if form != "frame":
        getattr(TABLE, {"xlsx": "to_excel"}.get(form, f"to_{form}"))(table, index=False)
    scenario = small(periods=1, policies=["vips"], mechanisms=["fee"])
    first = couponsim.run(scenario, consumers=table, plugins=[Vips, Fee], out=tmp_path / "out", report=False)
    found = first.consumers.merge(TABLE, on="customer")
    assert found.cost.tolist() == found.number.tolist()
    assert found.targeted.tolist() == found.vip.tolist()
    pd.testing.assert_frame_equal(couponsim.run(tmp_path / "out", plugins=[Vips, Fee]).consumers, first.consumers)


def test_recommend_gives_a_policy_the_logs_customers_and_no_invented_attributes(caplog):
    told = {}

    class Curious(Policy):
        def choose(self, period):
            told.update(zip(self.known.customer, zip(*self.known.attributes.values(), strict=True), strict=True))
            return self.known.attributes["vip"]

    log = pd.DataFrame({"customer": ["new", "c3"], "segment": "a", "period": 0, "offer": "generic", "cost": 3})
    attributes = {"shop": "north", "age": {"uniform": [20, 60]}}
    sent = couponsim.recommend(small(segments=[{"file": TABLE, "attributes": attributes}]), log, policy=Curious())
    assert told["c3"][:4] == (3, True, "00003", "north")
    np.testing.assert_equal(told["new"], (np.nan, False, "", "north", np.nan))
    assert set(sent.customer[sent.offer == "targeted"]) == set(TABLE.customer[TABLE.vip])
    assert "does not name 1 customer of the log, so their attributes are left empty" in caplog.text


def test_drawn_attributes_have_their_distribution_and_stay_with_the_consumer():
    regions = {"values": ["north", "south"], "probabilities": [0.25, 0.75]}
    settings = {"segments.*.attributes.age": {"uniform": [20, 60]}, "segments.calm.attributes.region": regions}
    population = Scenario(small(), settings | {"segments.calm.consumers": 8000}).experiment().population
    age, region = population.attributes.values()
    assert np.quantile(age, [0, 0.25, 1]) == pytest.approx([20, 30, 60], abs=0.6)
    assert (region[:8000] == "north").mean() == pytest.approx(0.25, abs=0.015)
    assert set(region[8000:]) == {""}
    assert abs(np.corrcoef(age, population.draw().become_alerted)[0, 1]) < 0.04
    rows = np.array([5, 5, 8050])
    assert population.select(rows, fresh_luck=True).attributes["age"].tolist() == age[rows].tolist()
    results = couponsim.run(small(replications=2), settings=settings, metrics=[Age()])
    assert results.consumers.age[:200].tolist() == age[:200].tolist()


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,5", "", "2"], [1.5, np.nan, 2]),
        (["€30", " €4 ", "n/a"], [30, 4, np.nan]),
        (["TRUE", "false", "True"], [True, False, True]),
        (["true", "", "false"], [True, False, False]),
        (["007", "12", "3"], ["007", "12", "3"]),
        (["1.234", "2.345", "3.456"], ["1.234", "2.345", "3.456"]),
        (["NA", "EU", "NA"], ["NA", "EU", "NA"]),
        (["12345678901234567", "1", "2"], ["12345678901234567", "1", "2"]),
    ],
)
def test_a_further_column_is_read_by_its_values_and_the_guess_is_printed(cells, expected, tmp_path, caplog):
    caplog.set_level(logging.INFO, "couponsim")
    rows = [f"{name};0,1;0,7;{cell};x;y;z" for name, cell in zip("abc", cells, strict=True)]
    text = "\n".join(["customer;become_alerted;stay_alerted; Extra ;twice;twice;", *rows])
    (tmp_path / "all.csv").write_text(text, encoding="utf-8")
    attributes = Scenario(small(segments=[{"file": str(tmp_path / "all.csv")}])).experiment().population.attributes
    assert list(attributes) == ["Extra"]
    np.testing.assert_equal(attributes["Extra"].tolist(), expected)
    sort = {str: "text", bool: "true or false"}.get(type(expected[0]), "numbers")
    assert f"'Extra' as {sort}" in caplog.text
    assert "two columns are headed 'twice'" in caplog.text


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"segments.calm.attributes.a": ["x", "y"]}, "2 values do not fit 200 consumers. To draw from them"),
        ({"segments.calm.attributes.a": {"values": ["x"]}}, "Give `values` and their `probabilities`"),
        ({"segments.calm.attributes.a": {"unifrom": [0, 1]}}, "Did you mean 'uniform'"),
        ({"segments": [{"file": TABLE, "attributes": {"vip": True}}]}, "attributes.vip: the file gives this"),
    ],
)
def test_a_wrong_attribute_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        Scenario(small(), settings).check()


def test_a_column_that_is_numbers_in_one_table_and_text_in_another_is_text():
    tables = [TABLE[:1].assign(segment=name, customer=name, code=code) for name, code in [("n", 1234), ("s", "0123")]]
    population = Scenario(small(segments=[{"file": table} for table in tables])).experiment().population
    assert population.attributes["code"].tolist() == ["1234", "0123"]


def test_consumers_must_be_a_table():
    with pytest.raises(InputError, match="A Consumer subclass goes into `mechanisms`"):
        couponsim.run(small(), consumers=couponsim.Consumer)
