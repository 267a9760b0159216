"""Solvers work in short stretches, so that they can be stopped."""

import threading
from concurrent.futures import CancelledError

import numpy as np
import pytest

from policies.solvers import countdown, late, pacing, waiting
from policies.solvers.point_based import backwards, search
from sim import Offer, threads
from sim.horizon import Horizon
from tests.models import mixed, one_segment

RUN = Horizon(0.9, 15)


def by_countdown():
    solved = countdown.solve(mixed(90).draw(), RUN)
    return solved.cost, *solved.waits()


def by_waiting():
    cohort = mixed(90).draw()
    solved = waiting.solve(cohort, 0.9)
    return *solved.plan(cohort.initial), *solved.band()


def by_points(solve, horizon):
    offers = [Offer("generic", 3), Offer("targeted", [1, 12], signal=[[0.8, 0.2], [0.1, 0.9]])]
    cohort = one_segment(0.05, offers=offers).draw()
    solved = solve(cohort.menu, np.array([cohort.transition()[..., 0]] * 2), horizon, cohort.initial[:, 0], 1e-6, 30)
    return solved.low, solved.high, *solved.controller


SOLVERS = {
    "countdown": by_countdown,
    "waiting": by_waiting,
    "late, for the run": lambda: tuple(late.solve(mixed(9).draw(), RUN, 2)),
    "late, endless": lambda: tuple(late.solve(mixed(9).draw(), RUN.endless, 2)),
    "point-based, for the run": lambda: by_points(backwards.solve, RUN),
    "point-based, endless": lambda: by_points(search.solve, 0.9),
}


@pytest.mark.parametrize("name", SOLVERS)
def test_where_the_stretches_end_changes_no_digit(name, monkeypatch):
    usual = SOLVERS[name]()
    monkeypatch.setattr(pacing, "_FIRST", 7)
    monkeypatch.setattr(pacing, "_QUICK_SECONDS", -1)
    np.testing.assert_equal(SOLVERS[name](), usual)


@pytest.mark.parametrize("name", SOLVERS)
def test_a_solver_stops_once_its_thread_is_told_to(name):
    is_over = threading.Event()

    def work():
        is_over.set()
        SOLVERS[name]()

    with pytest.raises(CancelledError):
        threads.until(is_over, work)


def test_costs_alone_are_those_of_the_whole_solution(monkeypatch):
    monkeypatch.setattr(countdown, "_CACHED_CELLS", 500)
    np.testing.assert_array_equal(countdown.least_costs(mixed(90).draw(), RUN), by_countdown()[0])
