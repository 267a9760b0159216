"""What users' programs and stored files rely on."""

import importlib
import inspect
import re
import shutil
import zipfile
from functools import cache

import pandas as pd
import pytest
import typer
from hatchling.builders.wheel import WheelBuilder

import couponsim
import scenarios
from couponsim import envs
from couponsim.cli.app import app
from couponsim.commands.checking import Check
from couponsim.commands.fitting import Fit
from couponsim.commands.measuring import Measured
from couponsim.commands.reproducing import Reproduction
from policies.solution import Solution
from scenarios.inputs.document import read
from scenarios.studies.results import RunTables
from sim import InputError
from tests.models import ROOT, one_segment

STORED = ROOT / "tests/data/format-1"
DOCS = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("docs/**/*.md"))
# Internal members that only share a name with something that the docs teach.
NAMESAKES = {"Chain.check", "Scare.check", "Segment.check", "Offer.costs", "Feedback.state"}
NAMESAKES |= {"Knowledge.population", "Population.customers", "Population.attributes", "Change.check"}
# Promised members that a class has from its base.
INHERITED = {"policies.BayesFilter": {"observe"}, "policies.Whittle": {"start"}}
# Arguments that have since been given a default. Calls that name them work as before.
ONCE_REQUIRED = ["scenarios.measure(keyword: since)"]


@cache
def made():
    """An object of each class that has members beyond its own body, or that a function returns."""
    market = couponsim.Market(one_segment(), couponsim.Optimal(), 0.9)
    policy = market.blocks[0].retailer.policy
    lazy = couponsim.Lazy()
    couponsim.Policy.start(lazy, policy.known)
    return {
        "sim.Market": market,
        "sim.Population": market.population,
        "sim.Policy": lazy,
        "sim.Knowledge": policy.known,
        "sim.People": market._hooks[0].people,
        "sim.Retailer": market.retailer,
        "policies.Tracker": policy.tracker,
        "scenarios.Results": couponsim.Results(STORED / "results"),
    }


def surface():
    """A line for each exported name, each argument with its place and default, each documented member, each flag."""
    taught = set(re.findall(r"`(\w+)[`(]", (ROOT / "docs/reference/python.md").read_text(encoding="utf-8")))

    def arguments(name, function):
        for place, one in enumerate(inspect.signature(function).parameters.values()):
            default = "" if one.default is one.empty else f" = {one.default!r}"
            yield f"{name}({'keyword' if one.kind is one.KEYWORD_ONLY else place}: {one.name}{default})"

    for package in map(importlib.import_module, ("sim", "policies", "scenarios")):
        for name in package.__all__:
            value, full = getattr(package, name), f"{package.__name__}.{name}"
            yield full
            if name not in (
                "Knowledge",
                "Feedback",
                "Consumer",
                "Retailer",
                "People",
            ):  # users get these, and do not make them
                yield from arguments(full, value)
            members = {*vars(value), *getattr(value, "__annotations__", ())} if isinstance(value, type) else set()
            members |= set(vars(RunTables)) if full == "scenarios.Results" else set()
            members |= set(vars(made()[full])) if full in made() else set()
            members |= INHERITED.get(full, set())
            members |= {"time"} if full == "sim.Market" else set()  # on Mesa 3.5 it is a property of the base class
            for member in sorted(member for member in taught & members if f"{name}.{member}" not in NAMESAKES):
                yield f"{full}.{member}"
                if inspect.isfunction(method := getattr(value, member, None)):
                    yield from arguments(f"{full}.{member}", method)
    yield from ONCE_REQUIRED
    for name in envs.__all__:
        yield from arguments(f"couponsim.envs.{name}", getattr(envs, name))
        yield from arguments(f"couponsim.envs.{name}.optimal_action", getattr(envs, name).optimal_action)
    returns = {"check": Check, "fit": Fit, "measure": Measured, "solve": Solution, "paper": Reproduction}
    for function, returned in returns.items():
        members = {*dir(returned), *returned.__annotations__}
        yield from (f"scenarios.{function}().{member}" for member in members if not member.startswith("_"))
    for name, command in typer.main.get_command(app).commands.items():
        yield from (f"couponsim {name} {flag}" for one in command.params for flag in (*one.opts, *one.secondary_opts))
        yield f"couponsim {name}"


def test_the_public_surface_is_the_pinned_one():
    assert sorted(surface()) == (ROOT / "tests/data/public-surface.txt").read_text(encoding="utf-8").splitlines()


def test_couponsim_exports_every_name_of_the_three_packages():
    packages = [importlib.import_module(name) for name in ("sim", "policies", "scenarios")]
    names = [(name, getattr(package, name)) for package in packages for name in package.__all__]
    assert [(name, getattr(couponsim, name)) for name in couponsim.__all__] == sorted(names)


def test_the_docs_teach_every_exported_name_and_flag():
    for line in surface():
        if name := re.fullmatch(r"\w+\.(\w+)|couponsim \w+ (--[\w-]+)", line):
            assert re.search(rf"[`.]{name[1] or name[2]}\b", DOCS), line


@pytest.mark.parametrize(
    ("release", "further"), [(STORED, []), (STORED / "1.1.0", ["frontier", "uncertainty", "influence", "worlds"])]
)
def test_a_format_1_result_folder_opens_whole_and_repeats(release, further):
    stored, again = scenarios.Results(release / "results"), scenarios.run(release / "results/run.json")
    for name in ("summary", "segments", "periods", "leads", "consumers", "thresholds", "journeys", *further):
        old = getattr(stored, name)
        assert len(old)
        new = getattr(again, name)
        if name == "frontier":  # it has every price that it had, and more around half the violations
            new = new[new.price.round(6).isin(old.price.round(6))].reset_index(drop=True)
        pd.testing.assert_frame_equal(old, new[old.columns], rtol=1e-6, atol=1e-7)
    assert stored.answer == again.answer


@pytest.mark.parametrize("release", [STORED, STORED / "1.1.0"])
def test_a_fitted_model_gives_the_send_list_that_it_gave_and_may_replace_it(release, tmp_path):
    sent = shutil.copy(release / "send.csv", tmp_path)
    scenarios.recommend(release / "fitted.toml", STORED / "log.csv", out=sent)
    then, now = (pd.read_csv(path).assign(reason="its wording may change") for path in (release / "send.csv", sent))
    pd.testing.assert_frame_equal(then, now, rtol=1e-5, atol=1e-7)


def test_a_format_1_scenario_runs_as_it_did():
    first = scenarios.run(STORED / "scenario.toml", settings={"seed": 4}).summary
    stored = scenarios.Results(STORED / "results").summary
    pd.testing.assert_frame_equal(stored, first[stored.columns], rtol=1e-6, atol=1e-7)


def test_a_format_1_fitted_model_loads():
    (solved,) = scenarios.solve(STORED / "fitted.toml")
    assert solved.threshold == pytest.approx(0.414, abs=1e-3)
    assert read(STORED / "fitted.toml")["fit"]["verdict"] == "supported"


def test_a_later_format_is_refused_and_not_misread(tmp_path):
    shutil.copytree(STORED / "results", tmp_path / "later")
    (tmp_path / "later/run.json").write_text(
        (STORED / "results/run.json").read_text().replace('"format": 1', '"format": 2')
    )
    for opening in (scenarios.Results, scenarios.run):
        with pytest.raises(InputError, match="Upgrade couponsim"):
            opening(tmp_path / "later")


def test_the_wheel_holds_every_file_of_the_packages(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        packed = {name for name in archive.namelist() if "dist-info" not in name}
    files = (path for package in ("couponsim", "sim", "policies", "scenarios") for path in (ROOT / package).rglob("*"))
    assert packed == {p.relative_to(ROOT).as_posix() for p in files if p.is_file() and "__pycache__" not in p.parts}
