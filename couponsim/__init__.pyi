from couponsim.commands.checking import check as check
from couponsim.commands.exporting import export as export
from couponsim.commands.fitting import fit as fit
from couponsim.commands.measuring import measure as measure
from couponsim.commands.recommending import recommend as recommend
from couponsim.commands.reproducing import paper as paper
from couponsim.commands.results import Results as Results
from couponsim.commands.running import run as run
from couponsim.commands.solving import solve as solve
from couponsim.commands.starting import init as init
from couponsim.commands.starting import list_policies as list_policies
from couponsim.commands.starting import list_scenarios as list_scenarios
from couponsim.page.serving import explore as explore
from policies import *  # noqa: F403
from scenarios.files.options import ReadOptions as ReadOptions
from sim import *  # noqa: F403
