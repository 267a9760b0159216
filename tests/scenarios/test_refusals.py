import subprocess
import sys

import pytest

from tests.models import saved, small

REFUSALS = [
    ("discont=0.9", ["discont", "0.9", "Did you mean 'discount'?"]),
    ("discount=95", ["discount: 95", "0.95"]),
    ("discount=1.01", ["discount: 1.01", "from 0 to 0.99999"]),
    ("policies.optimal.horizon=short", ["policies.optimal.horizon", "'endless', 'run'"]),
    ("policies.optimal.assumes.worth.targetted=7", ["policies.optimal.assumes.worth", "Did you mean 'targeted'?"]),
    ("discount=nan", ["discount: nan is not a number"]),
    ("discount=high", ["discount: 'high' is not a number"]),
    ("periods=0", ["periods: 0", "from 1 to 200,000"]),
    ("periods=1000000000", ["periods: 1000000000", "200,000"]),
    ("replications=2.5", ["replications: 2.5", "whole number"]),
    ("seed=-1", ["seed: -1"]),
    ("baseline=lasy", ["baseline", "'lasy'", "Did you mean 'lazy'?"]),
    ('policies=["optimul"]', ["policies", "'optimul'", "Did you mean 'optimal'?"]),
    ('policies=["lazy","lazy"]', ["'lazy' is used twice"]),
    ("policies=[optimal,lazy]", ["--set policies", "Put names in quotes"]),
    ("policies=[]", ["policies: there are 0"]),
    ("policies=lazy", ["policies: 'lazy' is not a list"]),
    ('policies=["threshold"]', ["policies.threshold.threshold: this is missing"]),
    ('policies=[{use="cooldown",weight=2}]', ["policies.cooldown", "'weight'", "Did you mean 'wait'?"]),
    ("policies.optimal.knows=segments", ["policies.optimal.knows", "Did you mean 'segment'?"]),
    ("policies.optimal.assumes.stay_alerted=7", ["policies.optimal.assumes.stay_alerted: 7"]),
    ("policies.optimal.assumes.costs.targetted=7", ["policies.optimal.assumes.costs", "Did you mean 'targeted'?"]),
    ("segments.wary.become_alerted=20", ["segments.wary.become_alerted: 20", "0.2 for 20%"]),
    ("segments.weary.become_alerted=0.2", ["segments", "'weary'", "Did you mean 'wary'?"]),
    ("segments.wary.stay_alerted={uniform=[0.9,0.5]}", ["stay_alerted.uniform", "[0.9, 0.5]", "lower end first"]),
    ("segments.wary.stay_alerted={normal=[0.5,0.1]}", ["segments.wary.stay_alerted", "uniform within 0 to 1"]),
    ("segments.wary.stay_alerted={unifrom=[0,1]}", ["Did you mean 'uniform'?"]),
    ("segments.wary.consumers=true", ["segments.wary.consumers: true"]),
    ("segments.wary.consumers=10000000000000", ["segments.wary.consumers", "1,000,000,000"]),
    ("segments.wary.initial=[0.5,0.6]", ["segments.wary.initial: [0.5, 0.6] sums to 1.1"]),
    ("segments.wary.name=calm", ["'calm' is used twice"]),
    ("segments.wary.discount=0.5", ["segments.wary.discount", "top of the file"]),
    ("segments.wary.after.targeted.transition=[[0.5,0.4],[0,1]]", ["transition, row 1: [0.5, 0.4] sums to 0.9"]),
    ("segments.wary.costs.targeted=[1,2,3]", ["segments.wary.costs.targeted: 3 costs do not fit 2 states"]),
    ("offers.targeted.cost=[1,inf]", ["offers.targeted.cost: inf"]),
    ("offers.targetted.cost=1", ["Did you mean 'targeted'?"]),
    ("offers={only={cost=1}}", ["offers: there are 1"]),
    ('states=["a","b","c"]', ["2 costs do not fit 3 states"]),
    ("discount", ["'discount' is not KEY=VALUE"]),
]


@pytest.mark.parametrize(("setting", "parts"), REFUSALS)
def test_a_bad_value_is_refused_with_its_key_and_the_mend(cli, tmp_path, setting, parts):
    code, out, error = cli("run", saved(tmp_path, small()).name, "--set", setting)
    assert (code, out) == (2, "")
    for part in parts:
        assert part in error
    assert not (tmp_path / "outputs").exists()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "study.toml: discount: this is missing"),
        (b"discount = 0,9", "Write decimals with a point"),
        ("name = “Mine”".encode(), "Use straight quotes"),
        (b"a = " + b"[" * 5000, "nested too deeply"),
        (b"#" * 2**21, "over 1 MB"),
    ],
    ids=range(5),
)
def test_a_bad_file_is_refused_by_name(cli, tmp_path, content, message):
    (tmp_path / "study.toml").write_bytes(content)
    code, _, error = cli("run", "study.toml")
    assert code == 2
    assert "study.toml" in error
    assert message in error


def test_a_misspelt_scenario_gets_a_suggestion(cli):
    assert "Did you mean 'loyalty'?" in cli("run", "loyalti")[2]


def test_help_and_a_refusal_import_neither_mesa_nor_seaborn(tmp_path):
    script = """
import sys
from couponsim.cli.app import main
for arguments in (["--help"], ["run", "loyalty", "--set", "baseline=nobody"]):
    try:
        main(arguments)
    except SystemExit:
        pass
sys.exit(any(name in sys.modules for name in ("mesa", "seaborn", "matplotlib", "distributed")))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=tmp_path)
    assert (done.returncode, "nobody" in done.stderr) == (0, True)
