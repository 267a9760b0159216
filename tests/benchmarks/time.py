"""What late responses and leaving add to the time and memory of a run."""

from tests.benchmarks.commands import flags
from tests.benchmarks.harness import Figure, commands, fastest, peak_gigabytes
from tests.benchmarks.market import MILLION, sized

FEATURES = {
    "a delay of 2": {"offers.targeted.delay": 2},
    "leaving": {"mechanisms": [{"use": "leaving", "after_violation": 0.05, "anyway": 0.001, "cost": 5}]},
}
_AS_TYPED = {
    "a delay of 2": "offers.targeted.delay=2",
    "leaving": "mechanisms=[{use='leaving', after_violation=0.05, anyway=0.001, cost=5}]",
}


def _peak(settings, periods):
    settings = sized(MILLION) | settings | {"periods": periods}
    return peak_gigabytes(f"import couponsim; couponsim.run('loyalty', settings={settings!r})")


def figures():
    plain = ["run", "loyalty", *flags(sized(MILLION))]
    with commands() as (_, ours):
        works = [lambda: ours(*plain), *(lambda own=own: ours(*plain, "--set", own) for own in _AS_TYPED.values())]
        fastest(*works, rounds=1)  # it compiles
        usual, *times = fastest(*works)
    for (name, settings), taken in zip(FEATURES.items(), times, strict=True):
        detail = f"{taken:.1f} s against {usual:.1f} s"
        yield Figure(f"A million consumers with {name}, time over the plain run", taken / usual, "×", "≤ 4", detail)
        short, long = (_peak(settings, periods) for periods in (100, 1000))
        detail = f"{short:.2f} to {long:.2f} GB"
        yield Figure("Its growth in memory from 100 to 1,000 periods", 100 * (long / short - 1), "%", "≤ 15", detail)
