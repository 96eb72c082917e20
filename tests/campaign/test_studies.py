"""Studies beside a campaign's own simulations, and the holes that its search is to leave alone."""

from dataclasses import replace

import pytest

from cdgtool.config.overrides import override
from cdgtool.config.waivers import Waiver
from cdgtool.engine.ledger import Ledger, Seeds
from cdgtool.engine.loading import load_campaign
from cdgtool.engine.progress import Watcher
from cdgtool.engine.runner import Runner
from cdgtool.engine.study import Study
from cdgtool.errors import SimulatorError
from cdgtool.report.gates import check_gates
from cdgtool.search.baselines.dirichlet import Dirichlet
from cdgtool.search.messages import Proposal
from cdgtool.simulators.base import Job, Status
from cdgtool.store.codec import unpack_hits
from cdgtool.store.contents import decode_study
from cdgtool.store.proofs import WHAT_IF, Cause, Verdict
from cdgtool.store.reader import read_campaign, read_study
from cdgtool.store.templates import TemplateCodec
from cdgtool.store.writer import open_study
from cdgtool.templates.knobs import Choice, Flag, default_template
from cdgtool.templates.testlist import TEST, ListedTest
from tests.campaign.toys import KNOBS, Crash, Shuffler, Toy, essence, run, toy_settings, write_campaign

NAME, CODEC = "trial/1", TemplateCodec((*KNOBS, Flag("relaxed", 0)))


class Relaxed(Study):
    """It has a knob that its campaign lacks."""

    def ended(self):
        return self.ledger.finished == 20

    def ask(self, wanted):
        return [Proposal(default_template(KNOBS) | {"relaxed": 1}, "relaxed")] * wanted


def recorded(folder):
    return decode_study(read_study(folder, NAME), CODEC, b"")


def run_study(folder, executor):
    with open_study(folder, NAME) as writer:
        writer.templates = CODEC
        runner = Runner(toy_settings(), writer.folder, print, simulator=executor.simulator, executor=executor)
        Relaxed(Ledger(writer, recorded(folder), Seeds(99), True), runner, Watcher()).run()


def test_a_study_resumes_and_nothing_of_it_reaches_its_campaign(tmp_path):
    def plain(job):
        return {"a": job.seed % 2, "never": 0}

    before = run(tmp_path / "studied", toy_settings(budget=10), plain)
    toy = Toy(lambda job: {"other": 0, "never": 1} if job.number % 2 else Status.FAILED)
    with pytest.raises(Crash):
        run_study(before.folder, Shuffler(toy, crash_after=13))
    run_study(before.folder, Shuffler(toy))
    study, after = recorded(before.folder), read_campaign(before.folder)
    assert len(toy.jobs) == len(study.results) == 20 and study.planned[20].template["relaxed"] == 1
    assert [study.events.names[event] for event in unpack_hits(study.results[1].hits).events] == ["never"]
    assert essence(after) == essence(before)
    check_gates(after, None, True)
    longer = [essence(run(tmp_path / name, toy_settings(budget=20), plain)) for name in ("studied", "alone")]
    assert longer[0] == longer[1] and len(recorded(before.folder).results) == 20


def test_a_campaign_that_starts_afresh_leaves_its_studies(tmp_path):
    with pytest.raises(SimulatorError):
        run(tmp_path, toy_settings(budget=2), lambda job: Status.FAILED)
    run_study(tmp_path, Shuffler(Toy()))
    assert len(run(tmp_path, toy_settings(budget=3)).simulations) == 3 and len(recorded(tmp_path).results) == 20


def test_what_a_simulator_notices_is_passed_on(tmp_path):
    said, toy, waiting = [], Toy(), ["built"]
    toy.notices = lambda: [waiting.pop() for _ in waiting[:]]
    toy.stop = lambda: waiting.append("stopped")
    with Runner(toy_settings(), tmp_path, said.append, simulator=toy, executor=Shuffler(toy)) as runner:
        assert len(list(runner.run([Job(1, default_template(KNOBS), 1)]))) == 1 and said == ["built"]
    assert said == ["built", "stopped"]


def waiving(*names, proved_on="", **search):
    settings = toy_settings(**search)
    return replace(settings, coverage=replace(settings.coverage, waived=(Waiver(names, "agreed", proved_on),)))


def prove(folder, *names, design=""):
    with open_study(folder, "holes") as writer:
        cause = Cause(Verdict.UNREACHABLE, "proof", "a constant", names, design=design)
        writer.change("INSERT INTO causes VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?)", [cause.row()])
        writer.set(design=design)
        writer.commit()


def test_waived_holes_let_a_campaign_close_once_it_has_simulated(tmp_path):
    record = run(tmp_path, waiving("never", target=["never"]), lambda job: {"a": 1, "never": 0})
    assert (record.status, len(record.simulations), record.standing.waived.tolist()) == ("closed", 10, [False, True])
    assert not record.target.any() and not record.excluded.any()


def test_proved_holes_leave_the_aim_and_never_close_a_campaign(tmp_path):
    aims = []

    class Aiming(Dirichlet):
        def ask(self, count, rng):
            aims.append(self.history.holes.tolist())
            return super().ask(count, rng)

    def behave(job):
        return {"late": int(job.number == 25), "never": 0}

    run(tmp_path, toy_settings(budget=10), behave)
    prove(tmp_path, "never")
    record = run(tmp_path, behave=behave, strategy=Aiming)
    assert aims == [[True, False]] * 2 and record.holes.tolist() == [False, True]
    assert (record.status, len(record.simulations)) == ("plateau", 30) and "proved" in record.stop_reason


def test_a_hit_of_a_proved_hole_brings_the_others_back(tmp_path):
    def behave(job):
        return {"late": int(job.number == 25), "wrong": int(job.number == 15), "never": 0}

    run(tmp_path, toy_settings(budget=10), behave)
    prove(tmp_path, "wrong", "never")
    assert run(tmp_path, behave=behave).status == "budget"


def test_a_waiver_that_was_proved_on_another_design_closes_nothing(tmp_path):
    def behave(job):
        return {"a": 1, "never": 0}

    run(tmp_path, toy_settings(budget=10), behave)
    prove(tmp_path, "never", design="0123456789abcdef")
    record = run(tmp_path, waiving("never", proved_on="0123456789abcdef", budget=20), behave)
    assert (record.status, len(record.simulations), record.holes.tolist()) == ("budget", 20, [False, True])


def test_what_relaxed_runs_showed_goes_with_an_edit_of_the_bench(tmp_path):
    settings = override(load_campaign(write_campaign(tmp_path)), budget=1)
    record = run(tmp_path / "out", settings)
    with open_study(record.folder, "holes") as writer:
        cause = Cause(Verdict.BLOCKED, WHAT_IF, "a range ends too soon", ("never",))
        writer.change("INSERT INTO causes VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?)", [cause.row()])
        writer.commit()
    assert run(record.folder, settings).standing.causes == (cause,)
    (tmp_path / "sim.sh").write_text("# edited")
    assert run(record.folder, settings).standing.causes == ()


@pytest.mark.parametrize(("budget", "earlier"), [(4, 1), (6, 3), (20, 10)])
def test_starters_leave_each_listed_test_its_run(tmp_path, budget, earlier):
    knobs, tests = (Choice(TEST, tuple("abcd"), "a"), *KNOBS), tuple(ListedTest(name) for name in "abcd")
    settings = replace(toy_settings(budget=budget), knobs=knobs, tests=tests)
    starters = [default_template(knobs) | {"depth": 10 * depth} for depth in range(10)]
    simulations = run(tmp_path, settings, lambda job: {"never": 0}, starters).simulations
    assert {one.test for one in simulations} == set("abcd")
    assert sum(one.origin == "earlier" for one in simulations) == earlier
