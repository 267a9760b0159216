"""The largest models that are accepted. Past these a typing slip is likelier than a real study."""

CONSUMERS = 1_000_000_000
CONSUMERS_IN_ONE_MARKET = 50_000_000
EDGES = 50_000_000
PERIODS = 200_000
PLANNED_PERIODS = 5_000  # of a plan for exactly the run, whose work can grow with their square
DELAY = 64
REPLICATIONS = 100_000
SEGMENTS = 1_000
KINDS = 24
TUNED_OPTIONS = 5  # of one policy
STATES = 12
OFFERS = 8
SIGNALS = 32
COST_VALUES = 1_000
COST = 1e15  # keeps sums of squared costs far from overflow
SEED = 2**63 - 1
TABLE_ROWS = 200_000_000
