"""The examples in the docs run, and print what the docs show. So do those of release 9a65f96."""

import doctest
import inspect
import re
import runpy
import shlex
import sys
import tomllib

import numpy as np
import pandas as pd
import pytest

import couponsim
from couponsim import envs
from scenarios.inputs.scenario import Scenario
from tests.models import ROOT, one_segment, small

PAGES = {path.name: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}


def blocks(path):
    return re.findall(r"^```(python|console|toml)\n(.*?)^```", path.read_text(encoding="utf-8"), re.S | re.M)


EXAMPLES = [*PAGES.values(), ROOT / "tests/data/format-1/examples.md"]


@pytest.mark.parametrize("page", list(filter(blocks, EXAMPLES)), ids=lambda path: path.name)
def test_a_pages_examples(page, cli, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    names = {"__name__": __name__}
    for language, text in blocks(page):
        if language == "toml":
            assert Scenario(small() | tomllib.loads(text)).check().pieces
            if file := re.match(r"# at the end of (.*)", text):
                with (tmp_path / file[1]).open("a") as scenario:
                    scenario.write(text)
        elif language == "python":
            exec(text, names)
            if file := re.match(r"# (\w+\.py)", text):
                (tmp_path / file[1]).write_text(text)
        else:
            command, *shown = text.splitlines()
            program, *arguments = shlex.split(command.removeprefix("$ "))
            if program == "python":
                monkeypatch.setattr(sys, "argv", arguments[1:])
                runpy.run_path(str(ROOT / f"{arguments[1].replace('.', '/')}.py"), run_name="__main__")
            code, out, _ = cli(*arguments) if program == "couponsim" else (0, *capsys.readouterr())
            assert code == 0
            assert set(shown) - {"...", ""} <= set(out.splitlines())


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", PAGES[page].read_text(encoding="utf-8")):
        target = PAGES[page].parent / file if file else PAGES[page]
        assert target.is_file()
        if anchor:
            headings = re.findall("^#+(.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", line).strip().lower().replace(" ", "-") for line in headings]


PUBLIC = [getattr(package, name) for package in (couponsim, envs) for name in package.__all__]


@pytest.mark.parametrize("public", PUBLIC, ids=lambda public: public.__name__)
def test_help_names_each_argument_and_has_an_example_that_runs(public, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if public.__name__ not in ("Knowledge", "Feedback", "Consumer", "Retailer", "Whittle", "BeliefPolicy"):
        assert not [name for name in inspect.signature(public).parameters if name not in public.__doc__]
    population = one_segment(0.05, 0.7, consumers=500)
    known = couponsim.Market(population, couponsim.Lazy(), 0.9).blocks[0].retailer.known
    names = {one.__name__: one for one in PUBLIC} | {"couponsim": couponsim, "np": np, "pd": pd}
    test = doctest.DocTestParser().get_doctest(
        public.__doc__, names | {"population": population, "known": known}, "", None, 0
    )
    assert test.examples
    assert not doctest.DocTestRunner().run(test).failed


def test_help_groups_the_flags(cli):
    _, out, _ = cli("fit", "--help")
    assert re.search(r"The model:.*--margin.*Reading the log:.*--purchases.*Column headings:.*--customer", out, re.S)
