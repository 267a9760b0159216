import re

import pandas as pd
import pytest

import scenarios


@pytest.fixture(scope="module")
def reproduced(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    return scenarios.paper(out=folder), folder


def test_the_paper_is_redrawn_and_judged(reproduced):
    reproduction, folder = reproduced
    for number in ("3", "3b", "4a", "4b", "5a", "5b", "6", "7", "8", "9", "10"):
        assert len(pd.read_csv(folder / f"figures/figure-{number}.csv")) == len(reproduction.figures[number]) > 200
        assert (folder / f"figures/figure-{number}.svg").stat().st_size > 2000
    claims = reproduction.claims
    assert set(claims.place[~claims.holds]) == {
        *("I-A 2(b)", "Text on Fig. 4a", "Corollary 1, carried to IV", "Corollary 2, bound", "Appendix D"),
        *("Section V", "Section V, C_HA", "Fig. 10, bayes-map", "Fig. 10, bayes-mean"),
    }
    assert "the worst is 10, 5.8, 20, with τ = 0.4894" in claims.set_index("place").ours["Fig. 9, robust"]
    assert reproduction.answer.startswith("The paper's theorems hold")
    ends = reproduction.figures["3b"].groupby("policy").cost.last()
    assert ends["optimal"] + 0.5 < ends["greedy"] < ends["lazy"] - 0.5
    at_a_tenth = reproduction.figures["4a"].query("become_alerted == 0.1").threshold
    assert at_a_tenth.tolist() == pytest.approx([0.2348, 0.3006, 0.4103], abs=5e-5)

    cost = reproduction.figures["10"].groupby("policy").cost.last()
    extra = (cost - cost["informed"]) / 58.571429 * 100
    expected = {
        "map-state": 0.75,
        "bayes-map": 1.25,
        "bayes-mean": 2.45,
        "bayes-filter": 0.75,
        "lazy": 2.44,
        "optimal": 0.73,
    }
    for policy, percent in expected.items():
        # Three standard errors of the difference between two runs of 200,000.
        assert extra[policy] == pytest.approx(percent, abs=0.03 if percent < 1 else 0.1), policy


@pytest.mark.parametrize(
    ("scenario", "heading"), [("three-levels", "When to send which offer"), ("paper-figure-10", "The estimators")]
)
def test_the_report_handles_the_papers_other_models(scenario, heading, tmp_path):
    scenarios.run(scenario, settings={"segments.*.consumers": 300}, out=tmp_path)
    assert f"<h2>{heading}" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_filters_error_is_the_variance_that_its_belief_implies():
    periods = scenarios.run("paper-figure-10", settings={"segments.all.consumers": 100_000, "periods": 3}).periods
    error = periods.set_index(["policy", "period"]).belief_error
    assert error["bayes-filter", 0] == pytest.approx(0.2 * 0.8, abs=0.006)
    assert error["informed", 1] == pytest.approx(0.16, abs=0.006)  # either state leaves a belief of 0.2 or 0.8
    assert error["bayes-mean", 0] == pytest.approx(0.25)
    assert error["lazy"].isna().all()


def test_a_claim_links_to_the_figure_that_shows_it(reproduced):
    reproduction, folder = reproduced
    page = (folder / "report.html").read_text(encoding="utf-8")
    links = {}
    for row in re.findall("(?s)<tr>(.*?)</tr>", page):
        if target := re.search('href="#(.*?)"', row):
            links[re.search(">(.*?)</td>", row)[1]] = target[1]
    assert set(links.values()) <= set(re.findall('<figure id="(.*?)"', page))
    assert links["I-A 2(c)"] == "picture-figure-6"
    for place in reproduction.claims.place:
        if named := re.search(r"Fig\. (\w+)", place):
            assert links[place] == f"picture-figure-{named[1]}"
