"""Sweeps, uncertain inputs, caps and the first run: whole commands with their defaults, against the last release."""

import tempfile

import numpy as np

from scenarios.inputs.writing import to_toml
from tests.benchmarks.batch import sweep_scenario
from tests.benchmarks.commands import flags
from tests.benchmarks.harness import LAST_RELEASE, Figure, commands, fastest
from tests.benchmarks.market import MILLION, sized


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


def _jobs(folder):
    """By name: the arguments of `run`, settings that make it small but compile the same kernels, and the target."""
    (folder / "sweep.toml").write_text(to_toml(sweep_scenario(1000)))
    (folder / "states.toml").write_text(to_toml(many_states()))
    few = {"segments.*.consumers": 100}
    for_the_run = {"periods": 500, "policies": [{"use": "whittle", "horizon": "run"}, "lazy"]}
    return {
        "The demo": (["loyalty"], {}, 1),
        "loyalty, a million consumers": (["loyalty", *flags(sized(MILLION))], few, 1),
        "A sweep of 1,000 points": (["sweep.toml"], {"sweep.segments.0.stay_alerted": [0.5, 0.6]}, 3),
        "uncertain-inputs": (["uncertain-inputs"], {"uncertain.draws": 8}, 3),
        "capped, 3 × 30,000 consumers": (["capped", *flags({"segments.*.consumers": 30_000})], few, 2.5),
        "12 states and 8 offers": (["states.toml"], {"periods": 3}, 5),
        "capped, with a plan for 500 periods": (["capped", *flags(for_the_run)], few | {"periods": 5}, 5),
    }


def _speed(name, now, then, target):
    return Figure(
        f"{name}, against {LAST_RELEASE}", then / now, "×", f"≥ {target}", f"{now:.1f} s against {then:.1f} s"
    )


def figures():
    with commands(LAST_RELEASE) as (folder, ours, released):
        runs = {"ours": ours, "released": released}
        for name, (arguments, small, target) in _jobs(folder).items():
            for own, run in runs.items():
                run("run", *arguments, *flags(small), "--out", own)
            timed = [lambda own=own, job=arguments: runs[own]("run", *job, "--out", own) for own in runs]
            yield _speed(name, *fastest(*timed, rounds=1 if target == 5 else 3), target)

        def first_run(own):
            with tempfile.TemporaryDirectory() as kernels:
                runs[own]("run", "loyalty", "--out", own, NUMBA_CACHE_DIR=kernels)

        firsts = [lambda own=own: first_run(own) for own in runs]
        yield _speed("The demo's first run", *fastest(*firsts, rounds=2), 1.5)
