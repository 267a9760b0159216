"""Whole commands with their defaults, as typed, against the release."""

import json
import resource
import subprocess
import sys

import numpy as np

from scenarios.inputs.writing import to_toml
from tests.benchmarks import peers
from tests.benchmarks.batch import sweep_scenario
from tests.benchmarks.harness import FIRST_RELEASE, Figure, commands, fastest, seconds
from tests.benchmarks.market import MILLION, sized
from tests.models import ROOT

SHORT, LONG = 600, 3600  # periods; a shorter run would also work out what its early end loses


def flags(settings):
    return [part for key, value in settings.items() for part in ("--set", f"{key}={_inline(value)}")]


def _inline(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_inline(one)}" for key, one in value.items()) + "}"
    return f"[{', '.join(map(_inline, value))}]" if isinstance(value, list) else json.dumps(value)


def _jobs(folder):
    """By name: the arguments of `run`, those of a small run that compiles the same kernels, and the target."""
    (folder / "sweep.toml").write_text(to_toml(sweep_scenario(1000)))
    (folder / "few.toml").write_text(to_toml(sweep_scenario(2)))

    def job(scenario, settings, target):
        return [scenario, *flags(settings)], [scenario, *flags({"segments.*.consumers": 100})], target

    return {
        "The demo": job("loyalty", {}, 1.7),
        "loyalty, a million consumers": job("loyalty", sized(MILLION), 3),
        "three-tiers, 100,000 consumers": job("three-tiers", {"segments.0.consumers": 100_000}, 5),
        "capped, 3 × 30,000 consumers": job("capped", {"segments.*.consumers": 30_000}, 2),
        "A scenario fitted to spend, 100,000 consumers": job(
            ROOT / "tests/data/format-1/fitted.toml", {"segments.0.consumers": 100_000}, 2
        ),
        "The 1,000-point sweep": (["sweep.toml"], ["few.toml"], 4),
    }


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


_MARKET = """
from tests.benchmarks.market import *
population = loyalty(MILLION)
whole_run(loyalty(1000))
print(fastest(lambda: whole_run(population), rounds=7)[0])"""


def _market(folder):
    """The release has the same function in its own benchmarks."""
    now, then = (
        float(subprocess.check_output([sys.executable, "-c", _MARKET], cwd=code))
        for code in (ROOT, folder.with_name("release"))
    )
    return Figure(
        f"Market.run(), a million consumers, one thread, against {FIRST_RELEASE}",
        then / now,
        "×",
        "≥ 2",
        f"{now:.3f} s against {then:.3f} s",
    )


def first_run(folder, ours, released):
    """With no compiled kernel at hand."""
    now, then = (
        seconds(
            lambda run=run, name=name: run(
                "run", "loyalty", "--out", name, NUMBA_CACHE_DIR=str(folder / f"{name}-kernels")
            )
        )
        for name, run in {"first": ours, "released-first": released}.items()
    )
    return Figure(
        f"The demo's first run, time over {FIRST_RELEASE}", now / then, "×", "≤ 1", f"{now:.0f} s against {then:.0f} s"
    )


def figures():
    with commands() as (folder, ours, released):
        for name, (arguments, small, target) in _jobs(folder).items():
            for own, run in {"ours": ours, "released": released}.items():
                run("run", *small, "--no-report", "--out", f"compiled-{own}")
            now, then = fastest(
                lambda own=arguments: ours("run", *own, "--out", "ours"),
                lambda own=arguments: released("run", *own, "--out", "released"),
                rounds=2,
            )
            yield Figure(
                f"{name}, against {FIRST_RELEASE}", then / now, "×", f"≥ {target}", f"{now:.1f} s against {then:.1f} s"
            )
        yield Figure(
            "256 draws of four keys on loyalty", seconds(lambda: ours("run", "uncertain-inputs")), " s", "≤ 60"
        )
        yield first_run(folder, ours, released)
        yield _market(folder)
        yield from added_period(ours)
