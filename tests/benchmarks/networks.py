"""Word of mouth: its speed on a million consumers, what `social` saves, and how close tuning comes."""

from functools import partial

import networkx as nx
import numba
import numpy as np
import starsim
from scipy import sparse

import couponsim
from scenarios.inputs.scenario import Scenario
from sim.networks import invented
from tests import towns
from tests.benchmarks.harness import Figure, commands, fastest, peak_gigabytes, seconds

MILLION = 1_000_000
PERIODS = 52
CHANCE = 0.1


def _population(consumers=MILLION, kind="small-world"):
    return Scenario(towns.scenario(consumers, network={"kind": kind})).experiment().population


def _built(kind):
    invented._drawn.cache_clear()
    return _population(kind=kind).friends


def building():
    for kind in invented.USUAL_FRIENDS:
        (took,) = fastest(partial(_built, kind))
        yield Figure(f"Building a network of a million: {kind}", took, " s", "≤ 3")
    peer = seconds(partial(nx.watts_strogatz_graph, MILLION, 8, 0.1, seed=0))
    yield Figure("The small world, speed over NetworkX", peer / fastest(partial(_built, "small-world"))[0], "×")


@numba.njit
def _bare(become, stay, threshold, starts, friends, periods):
    """The same model in one loop, with nothing booked but the cost. Luck is from Numba's own generator."""
    belief = become / (become + 1 - stay)
    alerted = np.random.random(become.size) < belief  # noqa: NPY002
    violated = np.zeros(become.size, np.bool_)
    cost = 0.0
    for period in range(periods):
        paid = 0
        for i in range(become.size):
            targeted = belief[i] <= threshold[i]
            violated[i] = targeted & alerted[i]
            paid += 3 - 2 * targeted + 11 * violated[i]
            belief[i] = become[i] + (stay[i] - become[i]) * (alerted[i] if targeted else belief[i])
            alerted[i] = np.random.random() < (stay[i] if alerted[i] else become[i])  # noqa: NPY002
        for i in np.flatnonzero(violated):
            for friend in friends[starts[i] : starts[i + 1]]:
                if np.random.random() < CHANCE:  # noqa: NPY002
                    alerted[friend] = True
        cost += towns.DISCOUNT**period * paid
    return cost / become.size


class _Fixed(starsim.Network):
    def step(self):
        pass


def _starsim(friends):
    """Its SIS model on the same edges. Only the run is timed."""
    one, other = sparse.triu(friends).nonzero()
    network = _Fixed(p1=one, p2=other, beta=np.ones(one.size))
    disease = starsim.SIS(beta=starsim.peryear(0.05), init_prev=0.25, dur_inf=starsim.years(4), imm_boost=0)
    model = starsim.Sim(n_agents=MILLION, networks=network, diseases=disease, dur=PERIODS - 1, dt=1, verbose=0)
    model.init()
    return seconds(model.run), model.results.sis.prevalence[-1]


def simulating():
    population = _population()
    friends = population.friends
    town = towns.Town(population, CHANCE)
    thresholds = town.thresholds()
    costs = {}

    def ours(policy):
        talk = couponsim.WordOfMouth(CHANCE)
        market = couponsim.Market(population, policy, towns.DISCOUNT, PERIODS, mechanisms=[talk])
        costs[policy.label] = market.run().cost.iloc[-1]
        market.release()

    def bare():
        costs["bare"] = _bare(town.become, town.stay, thresholds, friends.indptr, friends.indices, PERIODS)

    optimal, social, kernel = fastest(partial(ours, couponsim.Optimal()), partial(ours, couponsim.Social()), bare)
    peer, infected = min(_starsim(friends) for _ in range(2))
    what = "A million with 8 friends under `optimal`, speed over"
    yield Figure(
        f"{what} Starsim's SIS",
        peer / optimal,
        "×",
        "≥ 5",
        f"{optimal:.2f} s against {peer:.1f} s; {infected:.0%} infected",
    )
    detail = f"{kernel:.2f} s; costs {costs['optimal']:.2f} and {costs['bare']:.2f}"
    yield Figure(f"{what} a bare kernel", kernel / optimal, "×", "≥ 0.5", detail)
    yield Figure("The same under `social`, speed over Starsim's SIS", peer / social, "×", "", f"{social:.2f} s")


def whole_commands():
    keys = towns.scenario(MILLION, periods=PERIODS, policies=["social", "optimal", "greedy", "lazy"], output={})
    run = f"import couponsim, tempfile; couponsim.run({keys!r}, out=tempfile.TemporaryDirectory().name)"
    peaks = []
    took = seconds(lambda: peaks.append(peak_gigabytes(run)))
    detail = f"four policies, 8 replications and the report in {took:.0f} s"
    yield Figure("A whole run of that million, peak memory", peaks[0], " GB", "≤ 1.5", detail)
    with commands() as (_, ours):
        (took,) = fastest(partial(ours, "run", "word-of-mouth"))
    yield Figure("`couponsim run word-of-mouth`", took, " s", "≤ 30")


def savings():
    for kind in ("small-world", "scale-free"):
        for chance in (0.05, 0.1, 0.2, 0.3):
            keys = towns.scenario(chance=chance, network={"kind": kind}, replications=32)
            saving = couponsim.run(keys).summary.set_index("policy").saving
            best = towns.Town(_population(5000, kind), chance).best_saving(range(32))
            detail = f"{saving.social:.2f} against {best:.2f}; `optimal` saves {saving.optimal:.2f}"
            yield Figure(
                f"`social` over the best tuned price: {kind}, {chance}", saving.social / best, "×", "≥ 0.97", detail
            )


def tuning():
    excesses = []
    for seed, (become, stay) in enumerate(
        [(0.03, 0.65), (0.05, 0.7), (0.07, 0.8), (0.05, 0.85), (0.1, 0.7), (0.03, 0.9)]
    ):
        keys = towns.scenario(mechanisms=[], network={}, seed=seed, periods=300)
        keys["segments"] = [{"consumers": 1000, "become_alerted": become, "stay_alerted": stay}]
        tuned, optimal = couponsim.run(
            keys, policies=[{"use": "threshold", "threshold": {"tune": [0, 1]}}, "optimal"]
        ).summary.exact_cost
        excesses.append(100 * (tuned / optimal - 1))
    yield Figure(
        "A tuned threshold's exact cost above the optimum's", max(excesses), "%", "≤ 0.5", "the worst of 6 chains"
    )


def figures():
    for group in (building, simulating, whole_commands, savings, tuning):
        yield from group()
