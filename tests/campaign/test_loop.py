import sqlite3
import threading
from dataclasses import replace
from itertools import count

import pytest

from cdgtool.engine.ledger import MASK, Seeds
from cdgtool.errors import SimulatorError
from cdgtool.search.baselines.dirichlet import Dirichlet
from cdgtool.simulators.base import Status
from cdgtool.store.reader import read_campaign
from coverage_models.errors import InputError
from coverage_models.goal import Goal
from tests.campaign.toys import Crash, Shuffler, Touchy, Toy, coverage_of, essence, run, toy_settings


def holes(record):
    return [name for name, hole in zip(record.names, record.holes, strict=True) if hole]


def test_seeds_are_distinct_in_range_and_follow_the_campaign_seed():
    first, second = ([seeds[number] for number in range(1, 50_001)] for seeds in (Seeds(0), Seeds(1)))
    assert len(set(first)) == len(first)
    assert 1 <= min(first) < MASK / 1000 and 0.999 * MASK < max(first) <= MASK
    assert len(set(first) & set(second)) < 10


def test_the_number_that_shuffles_to_zero_gets_another_seed():
    seeds, number = Seeds(1), 0
    for key in reversed(seeds._keys):
        number ^= number >> 15 ^ number >> 30
        number = (number * pow(0x5851F42D, -1, MASK + 1) & MASK) ^ key
    assert seeds._shuffle(number) == 0
    assert seeds[number] == seeds._shuffle(0) > 0


def test_a_batch_campaign_is_the_same_in_any_order_and_after_any_crashes(tmp_path):
    settings = toy_settings(target=["late.*", "late.32", "absent"])
    expected = essence(run(tmp_path / "plain", settings, strategy=Touchy))
    assert len(expected[1]) > 20
    for stride in (1, 3, 7, 10):
        toy, folder = Toy(), tmp_path / str(stride)
        for attempt in count():
            try:
                record = run(folder, settings, strategy=Touchy, executor=Shuffler(toy, attempt, stride))
                break
            except Crash:
                partial = read_campaign(folder)
                assert partial.status == "interrupted"
                assert len(partial.simulations) == len(toy.jobs)
                assert partial.tally.hits.sum() >= sum(one.status is Status.PASSED for one in partial.simulations)
        assert essence(record) == expected
        assert len(toy.jobs) == 60


def test_a_simulation_is_recorded_before_it_starts(tmp_path):
    def behave(job):
        with sqlite3.connect(tmp_path / "campaign.sqlite") as store:
            (seed,) = store.execute("SELECT seed FROM simulations WHERE number = ?", [job.number]).fetchone()
        assert int(seed) == job.seed
        return {"never": 0}

    assert len(run(tmp_path, toy_settings(budget=15), behave).simulations) == 15


@pytest.mark.parametrize("schedule", ["batch", "eager"])
def test_a_larger_budget_extends_and_the_same_one_runs_nothing(tmp_path, schedule):
    first = run(tmp_path, toy_settings(budget=25, schedule=schedule))
    toy = Toy()
    assert essence(run(tmp_path, toy_settings(budget=25, schedule=schedule), simulator=toy)) == essence(first)
    assert not toy.jobs
    more = run(tmp_path, toy_settings(budget=40, jobs=3, schedule=schedule))
    assert more.simulations[:25] == first.simulations
    assert (more.status, len({one.seed for one in more.simulations})) == ("budget", 40)


def test_it_closes_when_every_target_is_covered_and_reopens_for_new_targets(tmp_path):
    def behave(job):
        return {"early": int(job.number == 14), "later": int(job.number == 33), "never": 0}

    record = run(tmp_path, toy_settings(target=["early"]), behave)
    assert (record.status, len(record.simulations)) == ("closed", 20)
    record = run(tmp_path, toy_settings(exclude=["never"]), behave)
    assert (record.status, record.covered_at.tolist()) == ("closed", [14, 33, 0])


def test_a_named_target_is_a_hole_until_it_is_hit_as_often_as_its_file_asks(tmp_path):
    def behave(job):
        return coverage_of({"a": 1, "deep": 1}, {"deep": 12}) if job.number > 25 else {"a": 1}

    record = run(tmp_path, toy_settings(target=["deep"], budget=20), behave)
    assert (record.status, holes(record)) == ("budget", ["deep"])
    assert any('"deep"' in notice for notice in record.notices)
    record = run(tmp_path, toy_settings(target=["deep"]), behave)
    assert (record.status, len(record.simulations), record.covered_at.tolist()) == ("closed", 40, [1, 37])
    assert not record.notices


def test_a_title_among_the_targets_is_named_as_one(tmp_path):
    (notice,) = run(tmp_path, toy_settings(target=["Holes of week 12", "a"], budget=10), lambda job: {"a": 1}).notices
    assert "looks like a title" in notice and notice.endswith('"Holes of week 12"')


def test_a_misspelt_target_leaves_no_trace_once_mended(tmp_path):
    def behave(job):
        return {"a": 1, "b": 2} if job.number > 15 else {"a": 1}

    assert holes(run(tmp_path, toy_settings(target=["typo"], budget=20), behave)) == ["typo"]
    record = run(tmp_path, toy_settings(budget=20), behave)
    assert (record.names, record.tally.hits.tolist(), record.status) == (("a", "b"), [20, 5], "closed")


def test_files_that_list_only_hit_bins_do_not_close_at_once(tmp_path):
    def behave(job):
        return {f"bin{job.number % 3}": 1, **({"rare": 1} if job.number == 150 else {})}

    record = run(tmp_path, toy_settings(budget=1000), behave, durable=False)
    assert (record.status, len(record.simulations), record.names[-1]) == ("closed", 350, "rare")


def test_targets_that_match_nothing_are_no_closure(tmp_path):
    said = []
    with pytest.raises(InputError, match="no event is a target"):
        run(tmp_path, toy_settings(target=["dma.*"], exclude=["debug.*"]), notify=said.append)
    assert said == [
        'a target pattern matches no event so far: "dma.*"',
        'an exclude pattern matches no event so far: "debug.*"',
    ]
    assert len(run(tmp_path).simulations) == 60


def test_names_that_differ_in_every_simulation_meet_the_limit_on_events(tmp_path, monkeypatch):
    monkeypatch.setattr("cdgtool.campaign.run.ledger.MAX_EVENTS", 25)
    with pytest.raises(InputError, match="30 different events, and the limit is 25"):
        run(tmp_path, behave=lambda job: {f"seed{job.seed}": 1})


def test_plateau(tmp_path):
    record = run(tmp_path, toy_settings(plateau=25), lambda job: {"once": int(job.number == 12), "never": 0})
    assert (record.status, len(record.simulations)) == ("plateau", 40)


def test_time_limit_leaves_a_campaign_that_resumes_unchanged(tmp_path):
    toy = Toy()
    options = {"strategy": Touchy, "executor": Shuffler(toy), "clock": lambda: len(toy.jobs)}
    record = run(tmp_path / "limited", toy_settings(time_limit=14), **options)
    assert (record.status, len(record.simulations), record.unfinished) == ("budget", 14, 6)
    assert "time limit" in record.stop_reason
    assert essence(run(tmp_path / "limited", strategy=Touchy)) == essence(run(tmp_path / "plain", strategy=Touchy))


def test_eager_keeps_slots_full_and_tells_the_search_what_is_pending(tmp_path):
    seen = []

    class Watcher(Dirichlet):
        def ask(self, count, rng):
            seen.append((len(self.history), len(self.history.pending), count))
            return super().ask(count, rng)

    executor = Shuffler(Toy())
    record = run(tmp_path, toy_settings(schedule="eager", jobs=16), strategy=Watcher, executor=executor, clock=float)
    assert executor.depths == [16] * 45 + list(range(15, 0, -1))
    assert seen == [(0, 0, 16)] + [(told, 15, 1) for told in range(1, 45)]
    assert len(record.simulations) == 60


def test_eager_records_results_while_the_search_thinks(tmp_path):
    recorded = threading.Event()

    class Slow(Dirichlet):
        def ask(self, count, rng):
            if len(self.history):
                assert recorded.wait(60)
            return super().ask(count, rng)

    class Farm(Shuffler):
        def collect(self, timeout):
            if len(read_campaign(tmp_path).simulations) >= 5:
                recorded.set()
            return super().collect(timeout) if self.queue else []

    toy, settings = Toy(in_process=False), toy_settings(schedule="eager", jobs=10, budget=12)
    assert len(run(tmp_path, settings, simulator=toy, strategy=Slow, executor=Farm(toy)).simulations) == 12


@pytest.mark.parametrize("schedule", ["batch", "eager"])
def test_claims_survive_crashes(tmp_path, schedule):
    settings = replace(
        toy_settings(strategy="fixed", budget=400, schedule=schedule, jobs=4), goal=Goal(probability=0.5)
    )
    toy = Toy(lambda job: {"sure": 1, "rare": int(job.seed % 20 == 0)})
    for attempt in range(5):
        with pytest.raises(Crash):
            run(tmp_path, settings, executor=Shuffler(toy, attempt, 29))
    before = read_campaign(tmp_path).claims
    record = run(tmp_path, replace(settings, search=replace(settings.search, budget=170)), simulator=toy)
    assert record.claims == before and list(before) == [0]
    assert record.covered_at.tolist() == [before[0].number, 0]


@pytest.mark.parametrize("blob", [b"not an archive", None])
def test_a_checkpoint_that_cannot_be_used_is_dropped(tmp_path, blob):
    class Later(Touchy):
        def restore(self, state):
            raise KeyError("weights")

    run(tmp_path, toy_settings(budget=20), strategy=Touchy)
    with sqlite3.connect(tmp_path / "campaign.sqlite") as store:
        store.execute("UPDATE checkpoint SET state = coalesce(?, state)", [blob])
    assert len(run(tmp_path, strategy=Later).simulations) == 60


@pytest.mark.parametrize(
    ("status", "tries"), [(Status.BROKEN, 5), (Status.LOST, 5), (Status.TIMEOUT, 10), (Status.FAILED, 20)]
)
def test_it_gives_up_when_nothing_passes_and_starts_afresh_once_mended(tmp_path, status, tries):
    with pytest.raises(SimulatorError, match=rf"(?s)after {tries} tries: it is {status}.*simulate \d+.*last words"):
        run(tmp_path / "mended", toy_settings(batch=1), lambda job: status)
    assert essence(run(tmp_path / "mended")) == essence(run(tmp_path / "plain"))


def test_a_small_budget_with_no_pass_is_an_error_too(tmp_path):
    with pytest.raises(SimulatorError, match="after 2 tries"):
        run(tmp_path, toy_settings(budget=2), lambda job: Status.FAILED)


def test_failures_that_end_first_do_not_stop_a_sound_campaign(tmp_path):
    class FailuresFirst(Shuffler):
        def collect(self, timeout):
            self.queue.sort(key=lambda job: job.number % 4 == 1)
            job = self.queue.pop(0)
            return [(job, self.simulator.run(job))]

    toy = Toy(lambda job: {"never": 0} if job.number % 4 == 1 else Status.BROKEN)
    assert run(tmp_path, toy_settings(batch=60, budget=120), executor=FailuresFirst(toy)).status == "budget"


def test_a_farm_that_loses_everything_stops_the_campaign_and_costs_no_budget(tmp_path):
    with pytest.raises(SimulatorError, match="10 simulations in a row"):
        run(tmp_path, behave=lambda job: Status.LOST if job.number > 20 else {"never": 0})
    record = run(tmp_path, behave=lambda job: {"never": 0})
    assert [one.status for one in record.simulations] == [Status.PASSED] * 60


def test_a_lost_simulation_is_not_blamed_on_its_template(tmp_path):
    histories = []

    def strategy(history):
        histories.append(history)
        return Dirichlet(history)

    statuses = {3: Status.LOST, 4: Status.FAILED}
    run(tmp_path, toy_settings(budget=10), lambda job: statuses.get(job.number, {"never": 0}), strategy=strategy)
    assert histories[0].lost.nonzero()[0].tolist() == [2]
    assert (~histories[0].passed).nonzero()[0].tolist() == [2, 3]


@pytest.mark.parametrize(
    ("behave", "warning"),
    [
        (lambda job: {"never": 0, "a": job.seed}, None),
        (lambda job: {"never": 0, "a": job.template["depth"]}, "identical coverage for one template"),
        (lambda job: {"never": 0, "a": 1}, "seeds and templates gave identical coverage"),
        (lambda job: coverage_of({"never": 0, "a": job.seed}, notices=("toggles were not read",)), "toggles"),
    ],
)
def test_warnings_are_said_once_and_kept(tmp_path, behave, warning):
    said = []
    record = run(tmp_path, simulator=Toy(behave, in_process=False), notify=said.append)
    assert list(record.notices) == said
    assert sum(warning in notice for notice in said) == 1 if warning else not said


def test_idle_slots_are_pointed_out(tmp_path):
    said = []
    run(tmp_path, toy_settings(jobs=16, budget=10), simulator=Toy(in_process=False), notify=said.append)
    assert "leave 6 of the 16 slots idle" in said[0]


def test_a_stand_in_retires_when_its_bin_turns_up_by_name(tmp_path):
    def behave(job):
        return {"cg.x.a" if job.number < 15 else "cg.x.b": 1, "cg.x.unnamed_2_of_2": 0}

    record = run(tmp_path, toy_settings(budget=400), behave)
    assert (record.status, record.names, holes(record)) == ("closed", ("cg.x.a", "cg.x.b"), [])
    assert len(record.simulations) < 400
