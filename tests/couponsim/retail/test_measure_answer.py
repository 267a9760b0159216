"""The sentences of `measure`, held against plain means and against its own record."""

import logging
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import couponsim

SIZE = 400
CLAIM = re.compile(
    r"per customer was ([\d.]+)% (higher|lower)(?: with '(\w+)')? than in the hold-out "
    r"\(95% interval ([\d.]+)%( lower)? to ([\d.]+)%"
)


def trial_of(means, outcome="spend"):
    """The hold-out's mean is 100. Each difference has a standard error of 1."""
    noise = stats.norm.ppf((np.arange(SIZE) + 0.5) / SIZE)
    noise *= np.sqrt(SIZE / 2) / noise.std(ddof=1)
    groups = [pd.DataFrame({"arm": name, outcome: mean + noise}) for name, mean in ({"none": 100} | means).items()]
    return pd.concat(groups, ignore_index=True).rename_axis("customer").reset_index()


def measured(means, outcome="spend"):
    return couponsim.measure(None, trial_of(means, outcome), group="arm", control="none")


@pytest.mark.parametrize(
    ("means", "verdict", "leader"),
    [
        ({"A": 105}, "The offers paid", ""),
        ({"A": 101}, "Not settled yet", ""),
        ({"A": 95}, "The offers lost money", ""),
        ({"A": 104, "B": 106}, "The offers paid", ""),
        ({"A": 99, "B": 103}, "'B' paid", "B"),
        ({"A": 95, "B": 105}, "'B' paid and 'A' lost money", "B"),
        ({"A": 85, "B": 104, "C": 105}, "'C' and 'B' paid and 'A' lost money", "C"),
        ({"A": 97, "B": 101}, "'A' lost money", "A"),
        ({"A": 98, "B": 100, "C": 102.2}, "Not settled yet", ""),
    ],
)
def test_the_verdict_names_an_arm_that_the_total_would_hide(means, verdict, leader):
    answer = measured(means).answer
    assert answer.partition(":")[0] == verdict
    assert CLAIM.findall(answer)[0][2] == leader


def test_an_arm_that_stands_out_only_as_one_of_several_is_not_said_to_have_paid():
    found = measured({"A": 99, "B": 100, "C": 102.2})
    assert found.details["arms"]["C"]["saving"]["low"] > 0
    assert re.search(r"with 'C' [^)]*\)\. Among 3 groups, that may be luck\.", found.answer)
    assert found.answer.count("may be luck") == 1


@pytest.mark.parametrize("outcome", ["spend", "cost"])
@pytest.mark.parametrize("seed", range(4))
def test_each_figure_goes_the_way_of_the_means_and_has_the_records_interval(seed, outcome):
    means = dict(zip("ABC", 100 + np.random.default_rng(seed).normal(0, 3, 3), strict=True))
    found = measured(means, outcome)
    claims = CLAIM.findall(found.answer)
    assert sorted(claim[2] for claim in claims) == ["", "A", "B", "C"]
    for size, way, arm, first, is_across, last in claims:
        sign = 1 if way == "higher" else -1
        assert sign * float(size) == pytest.approx(means.get(arm, np.mean(list(means.values()))) - 100, abs=0.051)
        said = [-float(first), float(last)] if is_across else sorted([sign * float(first), sign * float(last)])
        saving = (found.details["arms"][arm] if arm else found.details)["saving"]
        ends = sorted((100 if outcome == "spend" else -100) * saving[end] for end in ("low", "high"))
        assert said == pytest.approx(ends, abs=0.051)
    assert "saving" not in found.answer


def test_a_lower_cost_pays():
    assert measured({"A": 95}, "cost").answer.startswith(
        "The offers paid: in period 1, cost per customer was 5.0% lower"
    )


@pytest.mark.parametrize(("notices", "has_rule"), [(0, False), (12, True)])
def test_a_rule_sets_the_answer_apart_from_many_notices_and_loses_none(cli, tmp_path, monkeypatch, notices, has_rule):
    def with_notices(*arguments, **options):
        for number in range(notices):
            logging.getLogger("couponsim").info("guess %d", number)
        return couponsim.measure(*arguments, **options)

    monkeypatch.setattr("scenarios.measure", with_notices, raising=False)
    trial_of({"A": 105}).to_csv(tmp_path / "test.csv", index=False)
    code, out, error = cli("measure", "test.csv", "--group", "arm", "--control", "none")
    assert (code, error.count("guess"), error.rstrip().endswith("===")) == (0, notices, has_rule)
    assert re.fullmatch(r"The offers paid: [^(]*\([^)]*\)\.", out.partition("\n\n")[0])


def test_a_table_gives_the_difference_beside_its_interval():
    headings, (_, others), _ = measured({"A": 105})._tables[0]
    assert float(others[headings.index("difference")]) == 5
