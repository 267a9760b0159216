"""Whatever a file holds, the outcome is a result or a clear refusal."""

import contextlib
import json
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import scenarios
from scenarios.inputs import document
from scenarios.inputs.key_names import in_words
from scenarios.inputs.scenario import Scenario
from sim import InputError
from tests.models import saved, small
from tests.scenarios import test_tables

RICH = small(
    name="Café Zoë",
    periods=3,
    replications=2,
    states=["Normal", "Alerted"],
    baseline="lazy",
    policies=[
        {"use": "optimal", "knows": "segment", "assumes": {"stay_alerted": 0.5, "costs": {"targeted": [1, 9]}}},
        {"use": "bayes-mean", "name": "b", "threshold": "max", "prior": {"beta": [1, 2]}},
        {"use": "cooldown", "wait": 2},
        "lazy",
    ],
    events=[{"at": 1, "alert": 0.5, "announced": True, "segments": ["wary"], "state": "Alerted"}],
    output={"consumers": True},
    sweep={"seed": [1], "discount": {"from": 0.5, "to": 0.6, "steps": 1}},
)
RICH["offers"]["targeted"] |= {"cap": 0.5, "signal": [[1, 0], [0, 1]], "responses": ["yes", "no"]}
RICH["offers"]["generic"]["cost"] = {"values": [2, 4], "probabilities": [0.5, 0.5]}
RICH["segments"][1] |= {
    "initial": [0.5, 0.5],
    "after": {"targeted": {"transition": [[1, 0], [0, 1]], "concentration": 5}},
}


def paths(value, path=()):
    yield path
    for key, item in enumerate(value) if isinstance(value, list) else value.items() if isinstance(value, dict) else ():
        yield from paths(item, (*path, key))


words = st.sampled_from(
    ["", " ", "lazy", "wary", "targeted", "uniform", "use", "name", "from", "*", "a.b", "=1", "\0", "file"]
)
odd = st.sampled_from([0, 1, 2, -1, 0.5, 1e-300, 1e300, 10**30, float("nan"), float("inf"), True, None])
anything = st.recursive(
    odd | words, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(words, inner, max_size=2), max_leaves=4
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("any")


def test_the_rich_scenario_is_itself_valid():
    assert len(scenarios.run(RICH).summary) == 4


@given(st.sampled_from(list(paths(RICH))[1:]), anything)
@settings(max_examples=700)
def test_any_value_under_any_key(folder, path, value):
    place = scenario = json.loads(json.dumps(RICH))
    for key in path[:-1]:
        place = place[key]
    place[path[-1]] = value
    (folder / "run.json").write_text(json.dumps({"format": 1, "scenario": scenario}))
    with contextlib.suppress(InputError):
        assert scenarios.run(folder / "run.json").summary.cost.notna().all()


UNCERTAIN = {key: value for key, value in RICH.items() if key != "sweep"} | {
    "policies": [{"use": "optimal", "violation_limit": 0.5, "violation_price": 0}, "lazy"],
    "uncertain": {"draws": 8, "segments.wary.initial.1": {"beta": [1, 2]}, "discount": {"uniform": [0.1, 0.9]}},
}
dotted = st.sampled_from([".".join(map(str, path)) for path in paths(UNCERTAIN)])


@given(
    dotted, anything | st.just({"uniform": [0.1, 0.9]}) | st.just({"values": [2], "probabilities": [1]}), st.booleans()
)
@settings(max_examples=250)
def test_any_key_made_uncertain_and_any_value_beside_uncertain_ones(key, value, is_drawn):
    with contextlib.suppress(InputError):
        scenario = Scenario(UNCERTAIN, {f"uncertain.{key}" if is_drawn else key: value})
        scenario.experiment(), scenario.experiment(scenario.points - 1)
        assert in_words(key, scenario.document) or not key


def damaged(originals):
    scraps = st.sampled_from(
        [b"", b",", b";", b'"', b"\n", b"\r", b"\0", b"\xff", b"-", b"%", b".", b"9" * 30, b"[", b"e9", b"\xee\x80\x80"]
    )
    edits = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 6), scraps | st.binary(max_size=3)), max_size=3)

    def damage(content, changes):
        for where, length, scrap in changes:
            content = content[: (at := int(where * len(content)))] + scrap + content[at + length :]
        return content

    return st.builds(
        damage, st.sampled_from([one.encode() if isinstance(one, str) else one for one in originals]), edits
    )


@given(
    damaged([document.bundled()[name].read_bytes() for name in ("three-tiers", "wrong-parameters", "uncertain-inputs")])
)
@settings(max_examples=300)
def test_any_damage_to_a_scenario_file(folder, content):
    (folder / "study.toml").write_bytes(content)
    with contextlib.suppress(InputError):
        assert Scenario(folder / "study.toml").experiment().population.size > 0


@given(damaged(test_tables.VARIANTS.values()))
@settings(max_examples=600)
def test_any_damage_to_a_log(folder, content):
    (folder / "log").write_bytes(content)
    with contextlib.suppress(InputError):
        assert scenarios.recommend(small(), folder / "log").p_alerted.between(0, 1).all()


@given(damaged(["customer;segment;become_alerted;stay_alerted;initial_alerted\n01;a;0,1;70%;0\n02;b;0,2;0,9;1\n"]))
@settings(max_examples=300)
def test_any_damage_to_a_consumer_table(folder, content):
    (folder / "table").write_bytes(content)
    with contextlib.suppress(InputError):
        population = Scenario(small(segments=[{"file": str(folder / "table")}])).experiment().population
        assert 0 <= population.draw().chains.min() <= population.draw().chains.max() <= 1


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_a_scenario_as_windows_saves_it(tmp_path, encoding, line_end):
    text = saved(tmp_path, RICH).read_text(encoding="utf-8")
    (tmp_path / "saved.toml").write_bytes(text.replace("\n", line_end).encode(encoding))
    assert document.read(tmp_path / "saved.toml") == RICH


LIMITS = r"""
import io, os, resource, sys, zipfile
import pyarrow as pa, pyarrow.parquet
from couponsim.cli.app import main
import couponsim.commands.fitting, couponsim.commands.recommending

def write(name, text, size=None):
    with open(name, "w") as file:
        file.write(text)
        file.truncate(size)

write("huge.toml", "", 2**32)
write("huge.csv", "", 2**35)
write("wide.csv", "customer,period,offer,cost\n" + "".join(f"{n},{n},generic,3\n" for n in range(20_000)))
write("segments.csv", "customer,segment,become_alerted,stay_alerted\n" + "".join(f"{n},{n},0,1\n" for n in range(1001)))
nulls = pa.chunked_array([pa.nulls(10**6)] * 201)
pyarrow.parquet.write_table(pa.table(dict.fromkeys(["customer", "period", "offer", "cost"], nulls)), "long.parquet")
with zipfile.ZipFile("bomb.xlsx", "w") as bomb:
    bomb.writestr("[Content_Types].xml", "")
    bomb.infolist()[0].file_size = 2**31 - 1

used = int(open("/proc/self/statm").read().split()[5]) * os.sysconf("SC_PAGE_SIZE")
resource.setrlimit(resource.RLIMIT_DATA, (used + 2**30, used + 2**30))
many = lambda n, item: "[" + ",".join([item] * n) + "]"
for arguments in [
    "run huge.toml",
    "run loyalty --set segments.*.consumers=900000000",
    "run loyalty --set periods=200001",
    "run loyalty --set discount=0.99999",
    "run loyalty --set replications=100001",
    "run loyalty --set replications=100000 --set periods=200000",
    "run capped --set segments.wary.consumers=60000000",
    "run loyalty --set segments.wary.consumers=1000000 --log lazy",
    "run loyalty --set sweep.seed={from=1,to=1e12,steps=1000000000000}",
    "run loyalty --set policies=" + many(65, "'lazy'"),
    "run loyalty --set offers.generic.cost={values=%s,probabilities=%s}" % (many(2000, "1"), many(2000, "0.0005")),
    "run uncertain-inputs --set uncertain.draws=16384",
    "run loyalty --workers 1000",
    "run loyalty --consumers segments.csv",
    "run loyalty --consumers huge.csv",
    "fit long.parquet", "fit bomb.xlsx", "fit wide.csv", "fit wide.csv --states 7",
    "recommend loyalty wide.csv",
]:
    try:
        main(arguments.split())
    except SystemExit as stop:
        print(stop.code)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap is Linux's")
def test_every_limit_refuses_within_a_gigabyte_and_says_the_limit(tmp_path):
    done = subprocess.run([sys.executable, "-c", LIMITS], cwd=tmp_path, capture_output=True, text=True, check=True)
    stated = [
        *("1 MB", "1,000,000,000", "200,000", "200,000", "100,000", "1e+13", "50,000,000", "200,000,000", "10,000"),
        *("64", "1,000", "50,000", "256", "1,000", "20,000 MB", "200,000,000", "2,000 MB", "150,000,000", "to 6"),
        "150,000,000",
    ]
    assert done.stdout.split() == ["2"] * len(stated), done.stderr
    for limit, message in zip(stated, done.stderr.splitlines(), strict=True):
        assert limit in message
