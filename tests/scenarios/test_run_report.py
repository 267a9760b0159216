"""What a run's report says and draws, apart from its answer."""

import itertools
import json

import numpy as np
import pytest
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure

import couponsim
from scenarios.reports import dot_labels, margins
from scenarios.wording import cell
from tests import reports
from tests.models import saved, small


def report_of(**keys):
    return reports.of_run(couponsim.run(small(**keys)))


def legend_of(report, name):
    return [text.get_text() for text in reports.picture(report, name).figure().legends[0].get_texts()]


def test_policies_whose_curves_coincide_share_one_line_and_one_key():
    policies = ["optimal", "lazy", {"use": "lazy", "name": "idle"}]
    report = report_of(policies=policies, events=[{"at": 5, "alert": 0.5}])
    assert legend_of(report, "alerted-share-over-time") == ["every policy", "scare"]
    assert legend_of(report, "targeted-share-over-time") == ["optimal", "lazy = idle", "scare"]


@pytest.mark.parametrize("seed", range(4))
def test_a_dots_label_touches_no_line_and_no_other_label(seed):
    figure = Figure(figsize=(5, 3.4), dpi=72)
    FigureCanvasSVG(figure)
    axes = figure.add_subplot()
    own, other = np.random.default_rng(seed).normal(size=(2, 2, 12)).cumsum(axis=2)
    for x, y in (own, other):
        axes.plot(x, y, marker="o")
    axes.axhline(0)
    dot_labels.place(axes, [(f"{number / 40:g}", x, y) for number, (x, y) in enumerate(own.T)])
    margins.fit(figure)
    figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in axes.texts]
    along = np.linspace(0, 1, 400)[:, None, None]
    ends = [line.get_transform().transform(line.get_xydata()) for line in axes.lines]
    inked = np.concatenate([(along * one[1:] + (1 - along) * one[:-1]).reshape(-1, 2) for one in ends])
    assert len(boxes) >= 4
    assert [box.count_contains(inked) for box in boxes] == [0] * len(boxes)
    assert not any(one.overlaps(another) for one, another in itertools.combinations(boxes, 2))


@pytest.mark.parametrize(
    ("value", "words"),
    [
        ({"uniform": [0.01, 0.1]}, "0.01 to 0.1"),
        ({"beta": [8, 2]}, "beta (8, 2)"),
        ({"sends": 2, "periods": 4}, "sends 2, periods 4"),
        ([1, 12], "1, 12"),
        ([], "none"),
        ([{"use": "leaving", "anyway": 0.1}], "leaving with anyway 0.1"),
        ([{"use": "budget", "amount": 5, "per": "run"}, "seasons"], "(budget with amount 5, per run), seasons"),
        ({"announced": True}, "announced true"),
    ],
)
def test_a_swept_table_or_list_is_put_into_words(value, words):
    assert cell(json.dumps(value)) == words


def test_a_name_that_only_looks_like_a_list_stays_as_it_is():
    assert cell("[red] sale") == "[red] sale"


def test_no_table_or_figure_of_a_sweep_shows_a_dictionary():
    values = [{"uniform": [0.01, 0.1]}, {"beta": [2, 30]}, 0.05]
    report = report_of(sweep={"segments.calm.become_alerted": values}, policies=["optimal", "lazy"])
    ticks = reports.picture(report, "cost-by-key-1").figure().axes[0].get_xticklabels()
    assert [tick.get_text() for tick in ticks] == ["0.01 to 0.1", "beta (2, 30)", "0.05"]
    assert "{" not in reports.text_of(report)


def test_a_chain_and_its_signals_are_given_by_state_and_not_as_matrices():
    signal = [[0.4, 0.6], [0.9, 0.1], [1, 0]]
    transition = [[0.9, 0.08, 0.02], [0.25, 0.75, 0], [0, 0, 1]]
    text = reports.text_of(
        report_of(
            states=["calm", "cross", "gone"],
            policies=["lazy"],
            offers={
                "generic": {"cost": [-3, -3, -1e-9]},
                "targeted": {"cost": [-5, -1, 0], "signal": signal, "responses": ["sent", "click"]},
            },
            segments=[{"name": "all", "consumers": 20, "transition": transition, "initial": [0.8, 0.2, 0]}],
            periods=3,
        )
    )
    assert "From “calm” 8% to “cross” and 2% to “gone”; from “cross” 25% to “calm”; from “gone” nobody moves" in text
    assert "At the start 80% “calm”, 20% “cross”." in text
    assert "targeted\ncross\n-1\n90% “sent”, 10% “click”" in text
    assert "generic\ngone\n0\n" in text


@pytest.mark.parametrize("is_rationed", [False, True])
def test_a_threshold_is_not_said_to_settle_an_offer_that_is_rationed(is_rationed):
    offers = {"generic": {"cost": 3}, "targeted": {"cost": [1, 12], "price": 0.1}}
    mechanisms = [{"use": "budget", "amount": 20}] * is_rationed
    results = couponsim.run(small(offers=offers, mechanisms=mechanisms, policies=["greedy"], periods=4))
    assert ("go without" in reports.text_of(reports.of_run(results))) == is_rationed


def test_each_fits_scenario_has_a_result_folder_of_its_own(cli, tmp_path):
    for name in ("spring", "autumn"):
        (tmp_path / name).mkdir()
        saved(tmp_path / name, small(policies=["lazy"]), "scenario.toml")
        (tmp_path / name / "fit.json").write_text("{}")
        assert cli("run", name, "--no-report")[0] == 0
    # The releases promise this one.
    assert "For outputs/autumn-run, name the fit's folder" in cli("run", "autumn/scenario.toml", "--no-report")[2]
    assert {path.name for path in (tmp_path / "outputs").iterdir()} == {"spring-run", "autumn-run", "scenario"}


def test_bounds_that_meet_are_one_figure_and_a_yardstick_is_marked_among_the_estimators():
    settings = {"segments.*.consumers": 50}
    results = couponsim.run("paper-figure-10", settings=settings, policies=["informed", "optimal"])
    report = reports.of_run(results)
    (sentence,) = reports.section(report, "How close to the best").text
    bounds = results.summary.set_index("policy").loc["optimal", ["optimal_low", "optimal_high"]]
    assert reports.numbers(sentence) * 2 == pytest.approx(bounds.tolist(), abs=1e-4)
    ((_, rows, _),) = reports.section(report, "The estimators' error").tables
    assert [name for name, _ in rows] == legend_of(report, "belief-error") == ["informed (yardstick)", "optimal"]


def test_a_fits_worn_states_are_explained():
    report = report_of(policies=["lazy"], periods=3, fit={"verdict": "supported", "findings": ["carry_over"]})
    assert "A “worn” customer still feels" in reports.text_of(report)


def test_a_report_names_every_state_that_it_counts_as_alerted():
    settings = {"segments.0.consumers": 50, "periods": 6, "output.frontier": False}
    results = couponsim.run("three-tiers", settings=settings, policies=["always", "lazy"])
    assert "who are Alerted or Left in each period" in reports.text_of(reports.of_run(results))


def test_a_scare_after_the_end_is_warned_of(caplog):
    couponsim.run(small(periods=4, policies=["lazy"], events=[{"at": 3, "alert": 1}, {"at": 4, "alert": 1}]))
    assert caplog.messages == ["The scare in period 4 never strikes, as the run's last period is 3."]
