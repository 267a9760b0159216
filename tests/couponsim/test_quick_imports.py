"""The shortcuts that `couponsim run` takes as it loads libraries. Each test has a process of its own."""

import subprocess
import sys

from tests.models import ROOT


def printed_by(script, *arguments):
    return subprocess.check_output([sys.executable, "-c", script, *arguments], cwd=ROOT, text=True).splitlines()


RUN_AND_LIST_MODULES = """
import sys
from couponsim.cli.app import main
try:
    main()
finally:
    print(sorted({"scipy.stats", "scipy.cluster", "numpy.f2py", "seaborn"} & sys.modules.keys()))
"""

USE_WHAT_WAS_PUT_OFF = """
import inspect, sys
from couponsim.cli import quick_imports
getmodule = inspect.getmodule
quick_imports.install()
import matplotlib, scipy.special, mesa, seaborn
matplotlib.use("svg")
assert inspect.getmodule is getmodule
assert all(module.__spec__ for name, module in sys.modules.items() if name in ("networkx", "scipy.stats"))

import numpy as np
from mesa.experimental.continuous_space import continuous_space
np.testing.assert_array_equal(continuous_space.cdist([[0, 0]], [[3, 4]]), [[5]])
print(seaborn.clustermap([[0, 0], [9, 9], [1, 1]]).dendrogram_row.reordered_ind)
print(seaborn.kdeplot([1, 2, 4], cumulative=True).lines[-1].get_ydata()[-1].round(2))

import networkx
grid = mesa.space.NetworkGrid(networkx.path_graph(4))
print(grid.get_neighborhood(0, radius=2))
print(mesa.model._mesa_logger.name)
"""


def test_a_run_draws_its_report_without_the_statistics_of_scipy(tmp_path):
    printed = printed_by(
        RUN_AND_LIST_MODULES, "run", "loyalty", "--set", "segments.*.consumers=20", "--out", str(tmp_path)
    )
    assert printed[-1] == "['seaborn']"
    assert (tmp_path / "figures/thresholds-1.svg").is_file()


def test_a_plug_in_can_use_all_that_was_put_off():
    assert printed_by(USE_WHAT_WAS_PUT_OFF) == ["[1, 0, 2]", "1.0", "[1, 2]", "MESA.mesa.model"]


def test_the_library_takes_no_shortcuts():
    script = "import couponsim, sys; couponsim.run; print('couponsim.cli.quick_imports' in sys.modules)"
    assert printed_by(script) == ["False"]
