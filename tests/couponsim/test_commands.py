import json
import re
import runpy
import sys

import pandas as pd
import pytest

from scenarios import progress
from scenarios.inputs import plugins
from tests.models import ROOT, saved, small

EXAMPLES = ROOT / "scenarios/examples"


def test_init_writes_a_scenario_that_runs_to_a_whole_report(cli, tmp_path):
    assert cli("init", "mine")[0] == 0
    assert cli("init", "mine")[0] == 2
    code, out, error = cli("run", "mine.toml")
    assert (code, error) == (0, "")
    assert "“optimal” is the best policy" in out
    folder = tmp_path / "outputs/mine"
    assert list(pd.read_csv(folder / "summary.csv").columns) == [
        *("policy", "cost", "cost_low", "cost_high", "exact_cost", "saving", "saving_low", "saving_high"),
        *("targeted_share", "violation_rate", "violation_rate_low", "violation_rate_high"),
    ]
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert re.findall("<h2>(.*?)</h2>", page.replace("&#39;", "'")) == [
        *("Ranking", "Cost over time", "Results by segment", "Saving against violations"),
        *("The spread of thresholds", "Customers' journeys", "Inputs"),
    ]
    assert page.count('<img src="data:') == len(list((folder / "figures").iterdir())) > 10
    assert "http" not in re.sub(r'base64,[^"]*|http-equiv', "", page)


def test_solve_prints_json(cli, tmp_path):
    segment = {"name": "one", "consumers": 5, "become_alerted": 0.1, "stay_alerted": 0.7, "initial": [0.8, 0.2]}
    (solved,) = json.loads(cli("solve", saved(tmp_path, small(segments=[segment])), "--json")[1])["segments"]
    assert (solved["name"], solved["offer"]) == ("one", "targeted")
    assert (solved["threshold"], solved["cost"]) == pytest.approx((0.300624, 25.908956), abs=1e-6)


def test_solve_gives_no_threshold_where_targeting_never_pays(cli):
    out = cli("solve", "loyalty", "--set", "offers.targeted.cost=[4, 12]", "--json")[1]
    for solved in json.loads(out)["segments"]:
        assert (solved["threshold"], solved["offer"], solved["cost"]) == (None, "generic", pytest.approx(60))


def test_a_plugin_file_is_listed_and_takes_options(cli, tmp_path):
    plugin = EXAMPLES / "own_policy.py"
    assert re.search(r"loyalty .*invented.*\n(.*\n)*  back-off +Doubles", cli("list", "--plugin", plugin)[1])
    scenario = saved(tmp_path, small(policies=[{"use": "back-off", "first_pause": 2}, "lazy"]))
    assert (
        "'back-off' is loaded and not run"
        in cli("run", saved(tmp_path, small(), "other.toml"), "--plugin", plugin, "--no-report")[2]
    )
    assert "add --plugin FILE.py" in cli("run", scenario)[2]
    assert "“back-off” is the best" in cli("run", scenario, "--plugin", plugin, "--no-report")[1]


@pytest.mark.parametrize(
    ("source", "message"),
    [("x = 1", "defines no policy"), ("\nimport nowhere", "ModuleNotFoundError.*line 2"), ("def (", "SyntaxError")],
)
def test_a_broken_plugin_is_named(cli, tmp_path, source, message):
    (tmp_path / "mine.py").write_text(source)
    code, _, error = cli("run", "loyalty", "--plugin", "mine.py")
    assert code == 2
    assert re.search(f"mine.py: .*{message}", error)


def test_an_entry_point_plugs_in(cli, tmp_path, monkeypatch, request):
    (tmp_path / "mine-1.dist-info").mkdir()
    (tmp_path / "mine-1.dist-info/METADATA").write_text("Name: mine\nVersion: 1\n")
    entry = "[couponsim.policies]\npatient = scenarios.examples.own_policy:BackOff\n"
    (tmp_path / "mine-1.dist-info/entry_points.txt").write_text(entry)
    monkeypatch.syspath_prepend(tmp_path)
    plugins._installed.cache_clear()
    request.addfinalizer(plugins._installed.cache_clear)
    assert "“patient” is the best" in cli("run", saved(tmp_path, small(policies=["patient", "lazy"])), "--no-report")[1]


@pytest.mark.parametrize(
    ("script", "printed"),
    [
        ("compare", "by segment"),
        ("own_policy", "back-off"),
        ("own_event", "stories in periods [12, 20"),
        ("grudges", "'grudging': 41."),
    ],
)
def test_the_examples_run(script, printed, capsys):
    runpy.run_path(str(EXAMPLES / f"{script}.py"), run_name="__main__")
    assert printed in capsys.readouterr().out


def test_progress_on_a_terminal_is_a_bar(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    with progress.progress("Simulating", 4, show=True) as advance:
        advance(3)
    assert re.search("━.*75%", capsys.readouterr().err)
