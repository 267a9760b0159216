"""Whole commands with their defaults, as typed."""

import json
import resource
import tempfile
from functools import partial

import numpy as np

from scenarios.inputs.writing import to_toml
from tests.benchmarks import peers
from tests.benchmarks.batch import sweep_scenario
from tests.benchmarks.harness import ROOT, Figure, commands, fastest
from tests.benchmarks.market import MILLION, sized

SHORT, LONG = 600, 3600  # periods; a shorter run would also work out what its early end loses


def flags(settings):
    return [part for key, value in settings.items() for part in ("--set", f"{key}={_inline(value)}")]


def _inline(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_inline(one)}" for key, one in value.items()) + "}"
    return f"[{', '.join(map(_inline, value))}]" if isinstance(value, list) else json.dumps(value)


def many_states(states=12, offers=8):
    """Each more personal offer gains more from the calm, and loses more on the others."""
    usual = 0.5 ** np.arange(states)
    transition = (0.7 * np.eye(states) + 0.3 * usual / usual.sum()).tolist()
    costs = {f"t{n}": [3 - n / 4 + state * (2 + n) / 4 for state in range(states)] for n in range(1, offers)}
    return {
        "discount": 0.95,
        "periods": 52,
        "states": [f"s{state}" for state in range(states)],
        "offers": {"generic": {"cost": 3}} | {name: {"cost": cost} for name, cost in costs.items()},
        "segments": [{"name": "a", "consumers": 100, "transition": transition, "concentration": 100}],
        "output": {"frontier": False},
    }


def jobs(folder):
    """By name: the arguments of `run`, and settings that make it small but compile the same kernels."""
    (folder / "sweep.toml").write_text(to_toml(sweep_scenario(1000)))
    (folder / "states.toml").write_text(to_toml(many_states()))
    few = {"segments.*.consumers": 100}
    many = {"segments.0.consumers": 100_000}
    for_the_run = {"periods": 500, "policies": [{"use": "whittle", "horizon": "run"}, "lazy"]}
    return {
        "demo": (["loyalty"], {}),
        "million": (["loyalty", *flags(sized(MILLION))], few),
        "three-tiers": (["three-tiers", *flags(many)], few),
        "fitted": ([ROOT / "tests/data/format-1/fitted.toml", *flags(many)], few),
        "sweep": (["sweep.toml"], {"sweep.segments.0.stay_alerted": [0.5, 0.6]}),
        "uncertain-inputs": (["uncertain-inputs"], {"uncertain.draws": 8}),
        "capped": (["capped", *flags({"segments.*.consumers": 30_000})], few),
        "capped with a plan for the run": (["capped", *flags(for_the_run)], few | {"periods": 5}),
        "12 states and 8 offers": (["states.toml"], {"periods": 3}),
    }


def first_run(run, *arguments):
    """With no compiled kernel at hand."""
    with tempfile.TemporaryDirectory() as kernels:
        run("run", "loyalty", *arguments, NUMBA_CACHE_DIR=kernels)


def _cpu_seconds(work):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    work()
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def added_period(ours):
    def run(periods):
        settings = sized(MILLION) | {"discount": 0.999, "periods": periods, "policies": ["optimal"]}
        return _cpu_seconds(lambda: ours("run", "loyalty", *flags(settings)))

    period = (run(LONG) - run(SHORT)) / (LONG - SHORT)
    shop = peers.MesaShop(np.full(MILLION, 0.06), np.full(MILLION, 0.75), np.full(MILLION, 0.3), 0.999)
    steps, collected = fastest(lambda: shop.agents.do("step"), shop.step)
    detail = f"{period * 1000:.1f} ms against {steps * 1000:.0f} ms"
    yield Figure("An added period of `couponsim run` against Mesa's agent steps", steps / period, "×", "≥ 200", detail)
    yield Figure("The same against Mesa with a DataCollector", collected / period, "×")


def figures():
    with commands() as (folder, ours):
        for name, (arguments, small) in jobs(folder).items():
            ours("run", *arguments, *flags(small))
            yield Figure(f"The job “{name}”", *fastest(partial(ours, "run", *arguments), rounds=2), " s")
        yield Figure("The demo's first run", *fastest(partial(first_run, ours), rounds=2), " s")
        yield from added_period(ours)
