"""The examples in the docs run, and print what the docs show."""

import re
import runpy
import shlex
import sys
import tomllib

import pytest

from scenarios.inputs.scenario import Scenario
from tests.models import ROOT, small

PAGES = {path.name: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}


def blocks(page):
    return re.findall(r"^```(python|console|toml)\n(.*?)^```", PAGES[page].read_text(encoding="utf-8"), re.S | re.M)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)])
def test_a_pages_examples(page, cli, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    names = {"__name__": __name__}
    for language, text in blocks(page):
        if language == "toml":
            assert Scenario(small() | tomllib.loads(text)).check().pieces
        elif language == "python":
            exec(text, names)
            if file := re.match(r"# (\w+\.py)", text):
                (tmp_path / file[1]).write_text(text)
        else:
            command, *shown = text.splitlines()
            program, *arguments = shlex.split(command.removeprefix("$ "))
            if program == "python":
                runpy.run_path(str(ROOT / f"{arguments[1].replace('.', '/')}.py"), run_name="__main__")
            code, out, _ = cli(*arguments) if program == "couponsim" else (0, *capsys.readouterr())
            assert code == 0
            assert set(shown) - {"...", ""} <= set(out.splitlines())


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", PAGES[page].read_text(encoding="utf-8")):
        target = (PAGES[page].parent / file if file else PAGES[page]).read_text(encoding="utf-8")
        headings = [
            re.sub(r"[^\w -]", "", line).strip().lower().replace(" ", "-")
            for line in re.findall("^#+(.*)", target, re.M)
        ]
        assert not anchor or anchor in headings
