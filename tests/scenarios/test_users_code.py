"""Wherever the user's code is and however it is reached, an edit starts the run again and gets to the workers."""

import importlib
import json
import os
import pickle
import subprocess
import sys
import sysconfig

import pytest

from couponsim import Optimal, Policy
from scenarios.inputs.scenario import Scenario
from scenarios.studies import pickling, sent_modules, user_modules
from scenarios.studies.study import Study
from tests.models import ROOT, small

# Each of `Rhythm.numbers()` is reached in another way.
POLICY = """
import functools, importlib
import numpy as np
from sim import Policy
import circle.first
from eager import cached_in_a_module

@functools.cache
def cached_here(depth=1):
    return cached_here(0) if depth else 1 + 0

class Rhythm(Policy):
    def choose(self, period):
        return np.full(self.known.size, period % 2 == 0)

    def numbers(self):
        import lazy
        from plain.nested import deep
        assert "a" in {"a", "b", "c", "d", "e"}
        computed = importlib.import_module("comp" + "uted".lower())
        return [cached_here(), cached_in_a_module(), circle.first.get(), lazy.get(), deep.VALUE, computed.VALUE]
"""
MODULES = {
    "eager.py": "import functools\n@functools.lru_cache(4)\ndef cached_in_a_module():\n    return 1 + 0\n",
    "circle/__init__.py": "",
    "circle/first.py": "import circle\ndef get():\n    from . import second\n    return second.VALUE\n",
    "circle/second.py": "VALUE = 1 + 0\n",
    "lazy.py": "def get():\n    from indirect.inner import VALUE\n    return VALUE\n",
    "indirect/inner.py": "VALUE = 1 + 0\n",
    "plain/nested/deep.py": "VALUE = 1 + 0\n",
    "computed.py": "VALUE = 1 + 0\n",
}
EDITED_FILES = ["mine.py", *(name for name, text in MODULES.items() if "1 + 0" in text)]
# Prints the fingerprint, and leaves what would be sent to the workers.
SAVE = f"""
import pathlib, sys
from scenarios.inputs.scenario import Scenario
from scenarios.studies import pickling
from scenarios.studies.study import Study
scenario = Scenario({small(policies=["rhythm"])!r}, plugins=[plugin])
study = Study(scenario, scenario.check())
print(pickling.fingerprint(study))
pathlib.Path(sys.argv[1]).write_bytes(pickling.pickled(study))
"""
WORKER = """
import pathlib, sys
from scenarios.studies.pickling import unpickled
for file in sys.argv[1:]:
    print(unpickled(pathlib.Path(file).read_bytes()).experiment().policies[0].numbers())
"""


def python(*arguments, cwd):
    environment = os.environ | {"PYTHONPATH": str(ROOT), "PYTHONHASHSEED": "random"}
    return subprocess.check_output([sys.executable, *arguments], cwd=cwd, env=environment, text=True)


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def edit(file):
    """Changes the size too, since Python keeps the bytecode of a file whose size and second are the same."""
    file.write_text(file.read_text().replace("1 + 0", "2"))


@pytest.mark.parametrize("way", ["plug-in", "module", "script", "notebook"])
def test_the_code_reaches_a_worker_without_the_files_and_so_does_an_edit(tmp_path, way):
    home = tmp_path / "home"
    write(home, MODULES | {"mine.py": POLICY + (f"plugin = Rhythm\n{SAVE}" if way == "script" else "")})

    def fingerprint(sent):
        arguments, folder = {
            "plug-in": (["-c", f"plugin = 'home/mine.py'\n{SAVE}"], tmp_path),
            "module": (["-c", f"from mine import Rhythm as plugin\n{SAVE}"], home),
            "script": (["home/mine.py"], tmp_path),
            "notebook": (["-c", f"{(home / 'mine.py').read_text()}\nplugin = Rhythm\n{SAVE}"], home),
        }[way]
        return python(*arguments, tmp_path / sent, cwd=folder)

    first = fingerprint("before")
    assert fingerprint("before") == first
    for name in EDITED_FILES:
        edit(home / name)
    assert fingerprint("after") != first

    home.rename(tmp_path / "out-of-reach")
    write(tmp_path / "worker", {"lazy.py": "raise SystemExit('an older copy')"})
    numbers = python("-c", WORKER, "../before", "../after", cwd=tmp_path / "worker")
    assert list(map(json.loads, numbers.splitlines())) == [[1] * 6, [2] * 6]


@pytest.fixture
def home(tmp_path, monkeypatch):
    """A folder on `sys.path`, whose modules are forgotten afterwards."""
    write(tmp_path, MODULES | {"mine.py": POLICY})
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield tmp_path
    forget_modules()


def forget_modules():
    for name in list(sys.modules):
        if name.partition(".")[0] in ("mine", "eager", "circle", "lazy", "indirect", "plain", "computed"):
            del sys.modules[name]


def study_of(policy):
    scenario = Scenario(small(policies=[policy]))
    return Study(scenario, scenario.check())


@pytest.mark.parametrize("file", EDITED_FILES)
def test_each_edit_changes_the_fingerprint(home, file):
    def fingerprint():
        forget_modules()
        return pickling.fingerprint(study_of(importlib.import_module("mine").Rhythm()))

    first = fingerprint()
    assert fingerprint() == first
    edit(home / file)
    assert fingerprint() != first


def test_a_module_that_the_interrupted_run_imported_does_not_stop_a_notebook_from_resuming(home):
    class Late(Policy):
        def choose(self, period):
            import lazy

            return [lazy.get()] * self.known.size

    first = pickling.fingerprint(study_of(Late()))
    assert importlib.import_module("lazy").get() == 1
    assert pickling.fingerprint(study_of(Late())) == first


def test_a_value_that_is_set_in_memory_changes_the_fingerprint(home):
    policy = importlib.import_module("mine").Rhythm()
    first = pickling.fingerprint(study_of(policy))
    sys.modules["circle.first"].RATE = 0.5
    assert pickling.fingerprint(study_of(policy)) != first


def test_built_in_policies_take_none_of_the_users_files_with_them(home):
    _, sources = pickle.loads(pickling.pickled(study_of(Optimal())))
    assert sources == {}


def test_libraries_and_folders_that_nothing_imports_are_left_out(home, monkeypatch):
    files = {
        "json.py": "",
        "sim.py": "",
        "archive/old.py": "",
        "circle/notes": "",
        "vendored/__init__.py": "",
        "vendored-1.0.dist-info/RECORD": "vendored/__init__.py,,\n",
    }
    write(home, files)
    (home / "circle/loop").symlink_to(home)
    monkeypatch.setattr(sys, "path", [sysconfig.get_path("stdlib"), str(home)])
    assert list(user_modules.read_sources(user_modules.locate([]), set())) == [
        *("circle", "circle.first", "circle.second", "computed", "eager", "indirect", "indirect.inner", "lazy"),
        *("mine", "plain", "plain.nested", "plain.nested.deep"),
    ]


def test_a_sent_module_finds_its_data_file_on_a_shared_disk(home, monkeypatch):
    reader = "from importlib.resources import files\nTEXT = (files('circle') / 'rate.txt').read_text()\n"
    write(home, {"circle/reader.py": reader, "circle/rate.txt": "0.5"})
    sources = user_modules.read_sources(user_modules.locate([]), set())
    (home / "circle/reader.py").unlink()
    monkeypatch.setattr(sys, "meta_path", sys.meta_path.copy())
    sent_modules.make_importable(sources)
    assert importlib.import_module("circle.reader").TEXT == "0.5"
