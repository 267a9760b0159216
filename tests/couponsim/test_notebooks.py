"""Results as the values of a notebook's cells, their figures, and the optimal policy as data."""

import json
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import couponsim
from tests.models import ROOT, THREE_CHAIN, small

NAME = "<b>$5 or $6</b>"


def test_results_and_solutions_show_their_answer_and_table_with_names_as_text():
    scenario = small(policies=[{"use": "optimal", "name": NAME}, "lazy"])
    scenario["segments"][0]["name"] = NAME
    results, solutions = couponsim.run(scenario), couponsim.solve(scenario)
    for shown, parts in (
        (results, ["is the best policy", f"{results.summary.cost[0]:.2f}"]),
        (solutions, [solutions[1].advice[2], f"{solutions[1].cost:.6f}"]),
        (solutions[0], [solutions[0].advice[2], f"{solutions[0].threshold:.6f}"]),
    ):
        html = shown._repr_html_()
        assert all(part in html for part in [*parts, "<table>", "&lt;b&gt;$5", "mathjax_ignore"])
        assert "<b>" not in html


def test_each_figure_of_the_report_can_be_had_from_a_run_and_from_its_folder(tmp_path):
    scenario = small(periods=5, segments=small()["segments"][:1], policies=["optimal"])
    scenario["segments"][0]["consumers"] = 2
    couponsim.run(scenario, out=tmp_path)
    files = {path.stem: path.read_text(encoding="utf-8") for path in (tmp_path / "figures").iterdir()}
    for results in (pickle.loads(pickle.dumps(couponsim.run(scenario))), couponsim.Results(tmp_path)):
        figures = results.draw()
        assert all(isinstance(figure, Figure) for figure in figures.values())
        assert {name: re.findall(">(.*)</text>", figure._repr_svg_()) for name, figure in figures.items()} == {
            name: re.findall(">(.*)</text>", svg) for name, svg in files.items()
        }


def test_a_figure_makes_room_for_a_title_even_after_pickling_a_run_of_a_table():
    results = couponsim.run(ROOT / "tests/data/format-1/results/run.json")
    figure = pickle.loads(pickle.dumps(results)).draw()["saving"]
    title = figure.axes[0].set_title("Mine")
    figure.draw_without_rendering()
    assert title.get_window_extent().y1 <= figure.bbox.y1


def test_a_fit_shows_its_answer_and_draws_its_figures(tmp_path):
    segment = {"consumers": 150, "become_alerted": 0.1, "stay_alerted": 0.8}
    policies = [{"use": "cooldown", "wait": 1}]
    couponsim.run(small(segments=[segment], policies=policies, output={"log": "cooldown"}), out=tmp_path, report=False)
    fitted = pickle.loads(pickle.dumps(couponsim.fit(tmp_path / "log.csv", chains="same")))
    assert fitted.answer[:40] in fitted._repr_html_()
    assert ("stay_alerted" in fitted._repr_html_()) == (fitted.verdict == "supported")
    assert all(isinstance(figure, Figure) for figure in fitted.draw().values())


@pytest.mark.parametrize("keys", [{"periods": 300}, {"discount": 1, "periods": 9}])
def test_following_the_waits_costs_what_solve_says(keys):
    states, costs, start = (
        ["Normal", "Uneasy", "Alerted"],
        {"generic": [6] * 3, "mild": [4, 5, 8], "personal": [1, 9, 16]},
        [0.6, 0.3, 0.1],
    )
    segment = {"consumers": 1, "transition": THREE_CHAIN, "initial": start}
    scenario = small(
        states=states, offers={name: {"cost": cost} for name, cost in costs.items()}, segments=[segment], **keys
    )
    (solved,) = couponsim.solve(scenario)
    chain, periods, discount = np.array(THREE_CHAIN), scenario["periods"], scenario["discount"]

    def row_after(offer, state, period):
        rows = (row for row in solved.waits if (row["after"], row["state"]) == (offer, state))
        return next(
            row for row in rows if row["first_period"] is None or row["first_period"] <= period <= row["last_period"]
        )

    total, due = (
        0,
        {(solved.waits[0]["wait"], solved.waits[0]["offer"]): np.array(start)},
    )  # chances, by what comes next
    for period in range(periods):
        plans, due = due, {}
        for (wait, offer), chances in plans.items():
            total += discount**period * chances @ costs[offer if wait == 0 else "generic"]
            for state in range(3 if period + 1 < periods else 0):
                row = (
                    row_after(offer, states[state], period)
                    if wait == 0
                    else {"wait": wait and wait - 1, "offer": offer}
                )
                due[row["wait"], row["offer"]] = due.get((row["wait"], row["offer"]), 0) + chances[state] * chain[state]
    assert total == pytest.approx(solved.cost)
    assert not solved.vectors


def test_the_cheapest_vector_gives_the_offer_and_the_cost_under_noise(cli):
    belief = [0.6, 0.3, 0.1]
    _, out, _ = cli("solve", "three-tiers", "--set", f"segments.0.initial={belief}", "--json", "--points", 40)
    (solved,) = json.loads(out)["segments"]
    vectors = pd.DataFrame(solved["vectors"])
    costs = np.array(vectors.cost.tolist()) @ belief
    assert (vectors.offer[costs.argmin()], costs.min()) == (solved["offer"], pytest.approx(solved["cost"]))
