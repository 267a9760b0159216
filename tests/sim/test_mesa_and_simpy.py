"""What people who know Mesa and SimPy do to a model. CI runs these on Mesa 3.3 and 3.5."""

import copy
import pickle
import signal
import warnings
from functools import partial

import mesa
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from couponsim import Always, Consumer, InputError, Market, Offer, Optimal, Policy, Scare
from tests.models import mixed, one_segment

IS_MESA_3_3 = mesa.__version__.startswith("3.3.")
needs_mesa_events = pytest.mark.skipif(not hasattr(mesa.Model, "schedule_event"), reason="Mesa 3.5 brought them")


def market(size=200, policy=None, kind=Market, **options):
    return kind(one_segment(0.05, 0.7, consumers=size), policy or Optimal(), 0.95, 20, **options)


def step_through(model):
    while model.running:
        model.step()


both_ways = pytest.mark.parametrize("drive", [Market.run, step_through])


def clocks(model):
    return model.period, model.env.now, model.time, model.steps


def assert_same(model, other):
    pd.testing.assert_frame_equal(model.history(), other.history(), check_exact=True)
    pd.testing.assert_frame_equal(model.totals(), other.totals(), check_exact=True)


def whole(*arguments, **options):
    model = market(*arguments, **options)
    model.run()
    return model


@both_ways
def test_an_agent_can_start_a_process_and_reads_the_clocks_right(drive):
    seen = []

    def story(model):
        yield model.env.timeout(2)
        seen.append(clocks(model))
        model.scare(0.9, announced=False)

    class Complainer(Consumer):
        def move(self, offer):
            if self.row == 0 and self.model.period == 3:
                seen.append(clocks(self.model))
                self.model.env.process(story(self.model))
            return super().move(offer)

    drive(model := market(consumer=Complainer))
    assert seen == [(3, 3.5, 3.5, 4), (5, 5.5, 5.5, 5)]
    assert model.history().cost.iloc[-1] == pytest.approx(35.52, abs=0.005)
    assert clocks(model) == (20, 20, 20, 20)


actions = st.tuples(
    st.integers(0, 80).map(lambda n: n / 4), st.sampled_from(["scare", "set", "remove", "stop", "spawn"])
)


@given(st.lists(actions, max_size=5), st.sampled_from([30, 2000]))
@settings(max_examples=40)
def test_running_equals_stepping_whatever_processes_do(plan, size):
    def play(drive):
        model, seen = market(size, block_size=1, events=[Scare(every=6, alert=0.2)]), []

        def act(time, action):
            yield model.env.timeout(time)
            seen.append((*clocks(model), model.totals().cost.sum()))
            if action == "scare":
                model.scare(0.5)
            elif action == "set":
                model.consumer(size - 1).state = 1
            elif action == "remove":
                model.consumer(int(time)).remove()
            elif action == "stop":
                model.running = False
            else:
                model.env.process(act(1.5, "scare"))

        for time, action in plan:
            model.env.process(act(time, action))
        while model.period < 20:
            model.running = True
            drive(model)
            seen.append(clocks(model))
        return seen, model.history().to_dict()

    assert play(Market.run) == play(step_through)


def test_a_policy_of_ones_own_reads_the_clock_right_too():
    seen = []

    class Watchful(Optimal):
        def choose(self, period):
            seen.append(model.env.now)
            return super().choose(period)

    (model := market(policy=Watchful())).run()
    assert seen == [period + 0.5 for period in range(20)]


@both_ways
def test_a_stop_ends_the_step_under_way_and_the_run_can_go_on(drive):
    def stop():
        yield model.env.timeout(5)
        model.running = False

    (model := market()).env.process(stop())
    drive(model)
    assert clocks(model) == (6, 6, 6, 6)
    assert len(model.run()) == 20
    assert_same(model, whole())


@pytest.mark.parametrize("where", ["choose", "observe", "respond", "move", "process"])
@pytest.mark.parametrize("way", ["ctrl-c", "exception"])
@both_ways
def test_an_interrupted_run_goes_on_to_the_same_result(drive, way, where):
    due = [True]

    def interrupt(place):
        if place == where and model.period == 7 and due and due.pop():
            if way == "exception":
                raise KeyboardInterrupt
            signal.raise_signal(signal.SIGINT)

    class Nervous(Optimal):
        def choose(self, period):
            interrupt("choose")
            return super().choose(period)

        def observe(self, feedback):
            interrupt("observe")
            super().observe(feedback)

    class Jumpy(Consumer):
        def respond(self, offer):
            interrupt("respond")
            return super().respond(offer)

        def move(self, offer):
            interrupt("move")
            return super().move(offer)

    def process():
        yield model.env.timeout(7)
        interrupt("process")

    usual = signal.signal(signal.SIGINT, signal.default_int_handler)  # tests in the background ignore Ctrl-C
    try:
        (model := market(policy=Nervous(), consumer=Jumpy)).env.process(process())
        with pytest.raises(KeyboardInterrupt):
            drive(model)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, usual)
    assert model.period == model.steps == (8 if way == "ctrl-c" else 7)
    drive(model)
    assert_same(model, whole())


def test_an_exception_in_the_middle_of_a_leap_loses_nothing():
    calls = []

    class Fickle(Always):
        blockwise = True

        def choose(self, period):
            calls.append(period)
            assert len(calls) != 27
            return super().choose(period)

    model = market(2500, Fickle(), block_size=1)
    with pytest.raises(InputError, match="AssertionError"):
        model.run()
    model.run()
    assert_same(model, whole(2500, Always()))


class Grudging(Consumer):
    def move(self, offer):
        return 1 if self.violations >= 2 else super().move(offer)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda model: pickle.loads(pickle.dumps(model))])
def test_a_half_run_market_branches(duplicate):
    options = {"consumer": Grudging, "events": [Scare(every=4, alert=0.1)]}
    model = market(**options)
    model.env.run(until=8)
    branch = duplicate(model)
    assert clocks(branch) == clocks(model)
    assert branch.consumer(3).model is branch
    assert mesa.Agent(branch).unique_id == mesa.Agent(model).unique_id
    branch.scare(1)
    branch.step()
    assert (branch.history().alerted_share.iloc[-1], model.period) == (1, 8)
    model.run()
    assert_same(model, whole(**options))


def test_what_cannot_be_copied_is_named():
    def newspaper():
        yield model.env.timeout(2) | model.env.timeout(3)

    (model := market()).env.process(newspaper())
    model.step()
    for duplicate in (copy.deepcopy, pickle.dumps):
        with pytest.raises(InputError, match=r"process 'newspaper' is still running.*start the process in each copy"):
            duplicate(model)
    model.env.run(until=4)
    assert copy.deepcopy(model).run().equals(whole().history())
    model.env.timeout(2).callbacks.append(lambda event: model.scare(1))
    with pytest.raises(InputError, match="function '<lambda>' is still to be called"):
        copy.deepcopy(model)


def collected(model, drive, gap=1):
    collector = mesa.DataCollector(agenttype_reporters={Consumer: {"cost": "cost"}})

    def watch():
        while True:
            collector.collect(model)
            yield model.env.timeout(gap)

    model.env.process(watch())
    drive(model)
    return collector.get_agenttype_vars_dataframe(Consumer)


@both_ways
def test_a_collector_in_a_process_keeps_every_row(drive, caplog):
    rows = collected(model := market(10), drive)
    assert rows.groupby("Step").cost.mean().tolist() == pytest.approx([0, *model.history().cost[:-1]])
    assert (len(rows), caplog.text) == (200, "")


def test_a_collector_gets_all_rows_or_a_warning(caplog):
    assert (len(collected(market(50_001), Market.step)), caplog.text) == (50_001, "")
    (model := market(5, agents=False)).consumer(0)
    assert len(collected(model, Market.run)) == 20
    assert caplog.text.count("give the market agents=True") == 1


def test_a_collector_needs_the_name_of_each_subclass():
    model = Market(mixed(9), Optimal(), 0.9, 2, consumer={"wary": Grudging})
    collector = mesa.DataCollector(agenttype_reporters={kind: {"cost": "cost"} for kind in (Consumer, Grudging)})
    collector.collect(model)
    plain, grudging = (len(collector.get_agenttype_vars_dataframe(kind)) for kind in (Consumer, Grudging))
    assert grudging == (model.totals().segment == "wary").sum()
    assert plain == model.population.size - grudging


def test_a_collector_keeps_one_set_of_rows_for_each_step_or_time(caplog):
    assert len(collected(market(5), Market.run, gap=0.25)) == 5 * (21 if IS_MESA_3_3 else 80)
    assert not caplog.text


@both_ways
def test_a_subclass_with_its_own_step_counts_as_any_mesa_model_does(drive):
    seen = []

    class Own(Market):
        def step(self):
            seen.append((self.steps, self.time))
            super().step()
            seen.append((self.steps, self.time))

    drive(model := market(kind=Own))
    assert seen == [(step, step) for step in range(1, 21) for _ in "ab"]
    assert_same(model, whole())


def test_identifiers_are_distinct_whenever_agents_are_built():
    model = market(3)
    early, last = mesa.Agent(model), model.consumer(2)
    assert (last.unique_id, early.unique_id, mesa.Agent(model).unique_id) == (4, 5, 6)
    assert sorted(model.agents.get("unique_id")) == [1, 2, 3, 4, 5, 6]
    with pytest.raises(InputError, match="makes its own consumers"):
        Consumer(model)


def test_a_removed_consumer_stops_trading_and_frees_a_place():
    population = one_segment(1, 1, offers=[Offer("g", 3), Offer("t", [1, 12], cap=0.5)], consumers=4)
    model = Market(population, Always(), 1, 5, consumer=Grudging)
    model.step()
    before = model.totals()
    for row in (0, 1):
        model.consumer(row).remove()
    history, gained = model.run(), model.totals().drop(columns="segment") - before.drop(columns="segment")
    assert gained.to_numpy().tolist() == [[0, 0, 0]] * 2 + [[48, 4, 4]] * 2
    assert (len(model.consumers), len(model.agents), history.alerted_share.iloc[-1]) == (2, 3, 0.5)


def test_a_consumers_own_step_is_pointed_out_and_not_called_twice(caplog):
    class Counting(Consumer):
        count = 0

        def step(self):
            self.count += 1

    model = market(3, consumer=Counting)
    assert "does not call Counting.step()" in caplog.text
    model.consumers.do("step")
    model.step()
    assert model.consumers.get("count") == [1, 1, 1]


def test_agents_who_look_at_each_other_do_not_depend_on_blocks():
    class Copycat(Consumer):
        def move(self, offer):
            return self.model.consumer(0).state if self.row else super().move(offer)

    assert_same(whole(1000, consumer=Copycat, block_size=1), whole(1000, consumer=Copycat))


def test_a_scare_raised_while_states_move_is_not_lost():
    class Whistleblower(Consumer):
        def move(self, offer):
            if self.row == 0 and self.model.period == 3:
                self.model.scare(0.6)
            return super().move(offer)

    assert_same(whole(consumer=Whistleblower), whole(events=[Scare(at=4, alert=0.6)]))


class Newsroom(Market):
    def story(self):
        self.scare(0.6)


@needs_mesa_events
@pytest.mark.parametrize("drive", [Market.run, step_through, lambda model: model.run_until(20)])
def test_mesas_own_events_fire_on_the_same_clock(drive):
    model, seen = market(kind=Newsroom), []
    model.schedule_event(model.story, at=4)
    model.schedule_event(model.story, at=9).cancel()
    model.run_for(2)
    branch = copy.deepcopy(model)

    def note():
        seen.append(clocks(model))

    model.schedule_recurring(note, mesa.time.Schedule(interval=6))
    with pytest.raises(InputError, match="function 'note'"):
        copy.deepcopy(model)
    for one in (model, branch):
        drive(one)
        assert_same(one, whole(events=[Scare(at=4, alert=0.6)]))
    assert seen == [(time,) * 4 for time in (8, 14, 20)]


@needs_mesa_events
@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda model: pickle.loads(pickle.dumps(model))])
def test_a_recurring_event_fires_in_the_copy_and_not_in_the_original(duplicate):
    model = market(kind=Newsroom)
    model.schedule_recurring(model.story, mesa.time.Schedule(interval=6))
    model.run_for(2)
    expected = whole(events=[Scare(at=period, alert=0.6) for period in (6, 12, 18)])
    for one in (duplicate(model), model):
        one.run()
        assert_same(one, expected)


def test_a_policy_that_only_inherits_blockwise_and_compares_consumers_is_not_split():
    class Half(Optimal):
        def choose(self, period):
            return self.known.become_alerted < np.median(self.known.become_alerted)

    class Plain(Policy):
        choose = Half.choose

    markets = [Market(mixed(3000), policy, 0.9, 1, block_size=1) for policy in (Half(), Plain())]
    assert markets[0].run().equals(markets[1].run())
    assert_same(*markets)
    assert (
        len(Market(mixed(3000), type("Renamed", (Optimal,), {"blockwise": True})(), 0.9, 1, block_size=1).blocks) == 4
    )


def test_a_consumer_who_leaves_on_an_offer_still_counts_for_it():
    class Leaver(Consumer):
        def respond(self, offer):
            if self.alerted:
                self.remove()
            return self.last_cost

    model = Market(one_segment(0.3, 0.7, consumers=20), Always(), 1, 30, consumer=Leaver)
    everyone = list(model.consumers)
    model.run()
    totals = model.totals()
    assert totals.violations.tolist() == [1] * 20
    assert totals.cost.tolist() == (totals.targeted - 1 + 12).tolist()
    assert {one.last_cost for one in everyone} == {0}


@pytest.mark.parametrize("agents", [None, True])
def test_agents_that_are_built_late_come_in_the_same_order_and_can_all_be_removed(agents):
    (model := market(4, agents=agents)).consumer(2)
    assert [agent.unique_id for agent in model.agents] == [1, 2, 3, 4, 5]
    mesa.Agent(model := market(4, agents=agents))
    assert [agent.unique_id for agent in model.agents] == [1, 2, 3, 4, 5, 6]
    (model := market(4, agents=agents)).step()
    model.remove_all_agents()
    assert (model.run().cost.nunique(), len(model.agents)) == (1, 0)


def test_simpy_alone_can_drive_the_market():
    (model := market()).env.step()
    assert model.period == 1
    model.env.run()
    assert (model.period, model.env.now) == (20, 19.5)


@pytest.mark.skipif(hasattr(mesa.Model, "schedule_event"), reason="Mesa 3.5 has a time of its own")
def test_a_subclass_may_keep_its_own_time():
    class Own(Market):
        def step(self):
            super().step()
            self.time += 7

    (model := market(kind=Own)).time = 0
    model.run()
    assert model.time == 140


def test_a_population_to_plan_for_must_match():
    with pytest.raises(InputError, match="segments of the same sizes"):
        market(8, planned_for=one_segment(0.1, 0.7, consumers=5))


def batch(kind=Market, parameters=None, **options):
    usual = {
        "population": [one_segment(0.05, 0.7, consumers=200)],
        "policy": Optimal(),
        "discount": 0.95,
        "periods": 20,
    }
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The `iterations` keyword")  # deprecated in Mesa 3.5
        rows = mesa.batch_run(kind, usual | (parameters or {}), display_progress=False, **options)
    return pd.DataFrame(rows).sort_values("RunId", kind="stable")


def final_costs(replications, **options):
    costs = [whole(replication=replication, **options).history().cost.iloc[-1] for replication in replications]
    assert len(set(costs)) == len(costs)
    return costs


@pytest.mark.parametrize(("kind", "processes"), [(Market, 1), (Market, 2), (partial(Market, agents=False), 1)])
def test_the_iterations_of_a_batch_run_are_replications(kind, processes):
    assert batch(kind, iterations=3, number_processes=processes).cost.tolist() == final_costs([0, 1, 2])


def test_a_batch_run_can_report_every_period():
    expected = whole().history()
    pd.testing.assert_frame_equal(batch(data_collection_period=1)[expected.columns], expected)


def test_a_batch_run_keeps_a_replication_that_is_given():
    assert batch(parameters={"replication": [5, 0]}, iterations=2).cost.tolist() == final_costs([5, 0]) * 2


@pytest.mark.skipif(IS_MESA_3_3, reason="its batch_run takes no `rng`")
def test_the_seeds_of_a_batch_run_are_replications():
    assert batch(rng=[1, 2, 7]).cost.tolist() == final_costs([1, 2, 7])
    assert batch(rng=np.random.SeedSequence(0).spawn(3)).cost.nunique() == 3
    with pytest.raises(InputError, match="Give one of the two"):
        batch(parameters={"replication": 4}, rng=[1, 2])


def test_a_subclass_in_a_batch_run_keeps_its_own_collector():
    class Collecting(Market):
        def __init__(self, **options):
            super().__init__(**options)
            self.datacollector = mesa.DataCollector({"spent": lambda model: model.history().cost.iloc[-1]})

        def step(self):
            super().step()
            self.datacollector.collect(self)

    rows = batch(Collecting, iterations=3, data_collection_period=1)
    assert len(rows) == 3 * 20
    assert "cost" not in rows
    assert rows.groupby("RunId").spent.last().tolist() == final_costs([0, 1, 2])


def test_a_market_that_is_not_the_model_of_a_batch_run_has_replication_0_and_collects_nothing():
    others = [market()]

    class Planning(Optimal):
        def choose(self, period):
            if period == 0:
                others.append(market())
            return super().choose(period)

    batch(parameters={"policy": Planning()}, iterations=2)
    assert len(others) >= 3
    for other in others:
        other.step()
        assert other.replication == 0
        assert not hasattr(other, "datacollector")
