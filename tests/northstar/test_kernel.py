from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.stats import chisquare

from cdgtool.simulators.base import Job
from cdgtool.simulators.northstar import NorthStar
from northstar_sim import DIRECTIVES, MODEL_NAMES, pipeline
from northstar_sim.exhaustive import legal_samples
from northstar_sim.models import CLASSIC, LEGAL_SAMPLES, PIPELINE, model_named
from northstar_sim.simulation import cycle_counts, hit_counts
from northstar_sim.stimulus import programs
from tests.northstar.reference import Reference


def random_template(seed):
    rng = np.random.default_rng(seed)
    return {
        name: dict(zip(options, rng.dirichlet([0.7] * len(options)), strict=True))
        for name, options in DIRECTIVES.items()
    }


def test_every_stage_and_event_matches_the_reference_in_every_cycle():
    stalls = set()
    for seed in range(120):
        program = programs(random_template(seed), [seed])
        reference, samples = Reference(program[0].tolist()), pipeline.run(program)[0]
        for pipes, sample in zip(pipeline.snapshots(program[0]), samples, strict=True):
            reference.cycle()
            held = {
                f"{'sc'[pipe]}{stage}": pipes[pipe, stage]["position"] for pipe, stage in np.argwhere(pipes["kind"])
            }
            assert held == {one.stage: one.position for one in reference.flight}
            for name in MODEL_NAMES:
                model = model_named(name)
                assert model.names[model.events(sample)] == reference.event(name)
            stalls.update(one.stall for one in reference.flight)
    assert stalls == {"none", "reg", "cr", "busy", "order"}


@pytest.mark.parametrize("model", MODEL_NAMES)
def test_a_simulation_counts_cycles_10_to_109(model):
    for seed in range(5):
        template = random_template(seed)
        reference, events = Reference(programs(template, [seed])[0].tolist()), []
        for _ in range(110):
            reference.cycle()
            events.append(reference.event(model))
        coverage = NorthStar(model).run(Job(1, template, seed)).coverage
        counts = {name: count for name, count in zip(coverage.names, coverage.counts, strict=True) if count}
        assert counts == Counter(events[10:])


@pytest.mark.long
def test_exhaustive_search_finds_exactly_the_shipped_legal_events():
    assert ["".join(map(str, sample)) for sample in legal_samples()] == LEGAL_SAMPLES.read_text().split()
    assert (len(model_named("classic").names), CLASSIC.size) == (54, 80)
    assert (len(model_named("pipeline").names), PIPELINE.size) == (2673, 50_000)


def test_fields_follow_their_weights_independently():
    template = {"instruction": {"Nop": 0, "Sim": 6, "Cm2": 3, "Cm3": 1}, "cr": {"unused": 0.25, "used": 0.75}}
    drawn = programs(template, range(300)).reshape(-1, 4)
    seen = np.zeros((5, 8, 8, 2))
    np.add.at(seen, tuple(drawn.T), 1)
    expected = len(drawn) * np.einsum("i,s,t,c->istc", [0, 0.6, 0, 0.3, 0.1], [1 / 8] * 8, [1 / 8] * 8, [0.25, 0.75])
    assert not seen[expected == 0].any()
    assert chisquare(seen[expected > 0], expected[expected > 0]).pvalue > 1e-3


def test_only_the_ratios_of_weights_matter():
    halves, thousands = {"cr": {"unused": 0.5, "used": 0.5}}, {"cr": {"used": 500, "unused": 500}}
    assert programs(halves, [3]).tolist() == programs(thousands, [3]).tolist() == programs({}, [3]).tolist()
    with pytest.raises(ValueError, match="positive total"):
        programs({"cr": {"used": 0}}, [1])


def test_a_batch_equals_its_single_simulations():
    model, seeds = model_named("pipeline"), range(5, 305)
    singly = sum(cycle_counts(model, {}, seed) > 0 for seed in seeds)
    assert hit_counts(model, {}, seeds).tolist() == singly.tolist()


def test_a_seed_gives_one_result_in_any_thread():
    simulator = NorthStar("pipeline")

    def counts(seed):
        return simulator.run(Job(seed, {}, seed)).coverage.counts.tobytes()

    with ThreadPoolExecutor(4) as pool:
        threaded = list(pool.map(counts, range(1, 200)))
    assert threaded == [counts(seed) for seed in range(1, 200)]
    assert len(set(threaded)) == 199
