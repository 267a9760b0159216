from .commands.exporting import export as export
from .commands.reproducing import paper as paper
from .commands.running import run as run
from .commands.solving import solve as solve
from .commands.starting import init as init
from .commands.starting import list_policies as list_policies
from .commands.starting import list_scenarios as list_scenarios
from .results.results import Results as Results
