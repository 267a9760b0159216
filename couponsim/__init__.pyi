from policies import *  # noqa: F403
from scenarios import *  # noqa: F403
from sim import *  # noqa: F403
