"""The examples in the docs run, and print what the docs show. So do those of the first release.

A console block shows its output under its command. A Python block that prints is followed by a line “It prints:” and a
text block. Either is compared whole and in order, and a line `...` stands for any lines that are left out.
"""

import doctest
import importlib.util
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

PAGES = {path.relative_to(ROOT).as_posix(): path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]}
FIRST_RELEASES_EXAMPLES = ROOT / "tests/data/format-1/examples.md"
BLOCK = re.compile(r"^```(python|console|toml)\n(.*?)^```\n(?:\nIt prints:\n\n```text\n(.*?)^```)?", re.S | re.M)


def blocks(page):
    """Each example's language, its text, and what is shown after “It prints:”."""
    return BLOCK.findall(page.read_text(encoding="utf-8"))


def is_shown_whole(shown, printed):
    """Spaces at the end of a line cannot be seen in a page, and do not count."""
    any_lines = r"(?:.*\n)*"
    pattern = "".join(any_lines if line == "..." else re.escape(line.rstrip()) + "\n" for line in shown.splitlines())
    return bool(re.fullmatch(pattern, "".join(line.rstrip() + "\n" for line in printed.splitlines())))


def is_shown_in_part(shown, printed):
    """Later releases may print more, and in another order."""
    return set(shown.splitlines()) - {"...", ""} <= set(printed.splitlines())


@pytest.fixture
def check_examples(cli, tmp_path, capsys, monkeypatch):
    """Runs a page's examples in turn in one folder, and compares what each prints with what the page shows."""
    monkeypatch.setattr(sys, "path", sys.path.copy())
    names = {"__name__": __name__}

    def check_toml(text):
        if file := re.match(r"# (?:at the end of )?(\S+\.toml)\n", text):  # a later command reads it
            with (tmp_path / file[1]).open("a") as scenario:
                scenario.write(text)
        else:
            assert Scenario(small() | tomllib.loads(text)).check().stacks

    def run_python(code):
        exec(code, names)
        if file := re.match(r"# (\w+\.py)", code):
            (tmp_path / file[1]).write_text(code)
        return capsys.readouterr().out

    def run_command(command):
        program, *arguments = shlex.split(command.removeprefix("$ "))
        if program == "couponsim":
            exit_code, printed, _ = cli(*arguments)
            assert exit_code == 0
            return printed
        assert [program, arguments[0]] == ["python", "-m"]
        monkeypatch.setattr(sys, "argv", arguments[1:])
        runpy.run_path(importlib.util.find_spec(arguments[1]).origin, run_name="__main__")
        return capsys.readouterr().out

    def check(page, agrees):
        for language, text, shown in blocks(page):
            if language == "toml":
                check_toml(text)
                continue
            if language == "python":
                printed = run_python(text)
            else:
                command, _, shown = text.partition("\n")
                printed = run_command(command)
            assert agrees(shown, printed), f"{page.name} shows something else. This example:\n{text}prints:\n{printed}"

    return check


@pytest.mark.parametrize("page", [name for name, path in PAGES.items() if blocks(path)])
def test_a_pages_examples(page, check_examples):
    check_examples(PAGES[page], is_shown_whole)


def test_the_first_releases_examples(check_examples):
    check_examples(FIRST_RELEASES_EXAMPLES, is_shown_in_part)


@pytest.mark.parametrize("shown", ["a 1.5\n\nb\nc\n", "...\n", "a 1.5\n...\nc\n", "...\nb\n...\nc\n...\n"])
def test_dots_stand_for_any_lines(shown):
    assert is_shown_whole(shown, "a 1.5\n\nb  \nc\n")


@pytest.mark.parametrize("shown", ["", "a 1.5\nb\nc\n", "a 1.5\n\nb\n", "...\nc\nb\n", "a 1\n...\n", "a ...\n...\n"])
def test_lines_that_are_missing_out_of_order_or_cut_short_are_noticed(shown):
    assert not is_shown_whole(shown, "a 1.5\n\nb\nc\n")


@pytest.mark.parametrize(("page", "number"), [("commands.md", "0.300624"), ("python.md", "0.526735")])
def test_a_wrong_digit_is_noticed(page, number, check_examples, tmp_path):
    examples = BLOCK.finditer(PAGES[f"docs/reference/{page}"].read_text(encoding="utf-8"))
    (example,) = [found[0] for found in examples if number in found[0]]
    wrong = tmp_path / page
    wrong.write_text(example.replace(number, number[:-1] + "0"), encoding="utf-8")
    with pytest.raises(AssertionError, match=f"(?s)shows something else.*prints:.*{number}"):
        check_examples(wrong, is_shown_whole)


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
    if public.__name__ not in ("Knowledge", "Feedback", "Consumer", "Retailer", "People", "Whittle", "BeliefPolicy"):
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
