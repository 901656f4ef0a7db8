"""Studies without a file; post-selection; and the verdict on the error models."""

import json

import numpy as np
import pymatching
import pytest
import sinter
import stim
from hooked_circuits import surface_code, turned
from oracles import corpus_circuits, generated, mechanisms, needs_corpus, stim_dem

import ftmaps
from ftmaps.spacetime.model import Model
from ftmaps.studies import variants

QUICK = {"limits": {"shots": 300}, "decoding": {"shots": 0}}


@pytest.mark.parametrize(
    "source",
    [
        ftmaps.named_code("rotated-surface:3"),
        {3: generated(p=0)},
        {"pattern": ftmaps.crystal("cubic", 3)},
        {"function": lambda d, p: generated(distance=d, p=p), "sizes": [3]},
        {"crystal": "diamond", "sizes": [3]},
    ],
)
def test_any_object_is_a_source(source):
    for config in {"source": source, "noise": [0.01]}, ftmaps.StudyConfig(source=source, noise=[0.01]):
        labels = [task.json_metadata for task in ftmaps.study_tasks(config)]
        assert [(each["variant"], each["d"], each["p"]) for each in labels] == [
            (name, 3, 0.01) for name in ("circuit", "reduced", "cluster")
        ]


def test_noiseless_files_with_a_model_give_a_curve_for_each_bias(tmp_path):
    generated(p=0).to_file(tmp_path / "d=3.stim")
    config = {
        "source": {"circuits": str(tmp_path / "*.stim")},
        "noise": [0.001, 0.002],
        "bias": [0.5, 100],
        "variants": ["circuit"],
    }
    summary = ftmaps.run(config | QUICK, workers=1)
    assert len(summary.thresholds) == 2 and len(summary.points) == 4


def test_variants_of_one_model_are_pooled_and_a_hook_is_another_model(tmp_path):
    source = {"function": lambda d, p: turned(surface_code(d, p=p)), "sizes": [3]}
    summary = ftmaps.run(
        {"source": source, "noise": [0.004], "variants": ["circuit", "cluster", "repaired"]} | QUICK,
        tmp_path,
        workers=1,
    )
    assert summary.same_model == {"circuit": True, "cluster": True, "repaired": False}
    assert list(summary.pooled_thresholds) == ["circuit+cluster"] and str(summary).startswith("The same error model")
    points = json.loads((tmp_path / "summary.json").read_text())["points"]
    assert [each["sizes"]["distance"] for each in points] == ["exactly 2", "exactly 2", "exactly 3"]
    stats = sinter.read_stats_from_csv_files(tmp_path / "stats.csv")
    assert [each.failures for each in ftmaps.report(stats, tmp_path / "again").points] == [
        each["failures"] for each in points
    ]


def test_a_carried_variant_with_another_model_fails_and_its_mechanism_is_named(monkeypatch):
    def slightly_off(model):
        return Model(model.complex, ftmaps.Noise.independent(model.noise.vectors, model.noise.probabilities * 1.001))

    monkeypatch.setitem(variants.VARIANTS, "reduced", variants.Variant(slightly_off))
    result = ftmaps.compare(generated(), shots=100, variants=["circuit", "reduced"], workers=1)
    assert not result and not result.variants["reduced"].same_model and "FAILED" in str(result)
    assert result.variants["reduced"].model.first_difference.startswith("the error D")


def assert_near(count, shots, share):
    """Five deviations of the difference of two samples: a false alarm in a million."""
    assert abs(count - shots * share) <= 5 * (2 * shots * share * (1 - share)) ** 0.5 + 3


@pytest.mark.parametrize("choice", ["all", "tagged", "coordinate", [4, 5, 6]])
def test_every_variant_discards_the_shots_that_stim_would(choice):
    lines, count = str(generated(p=0.01).flattened()).split("\n"), -1
    for index, line in enumerate(lines):
        if line.startswith("DETECTOR") and (count := count + 1) in (4, 5, 6):
            lines[index] = line.replace(")", ", 1)").replace("DETECTOR", "DETECTOR[postselect]")
    circuit, shots = stim.Circuit("\n".join(lines)), 20_000
    events, truth = circuit.compile_detector_sampler(seed=0).sample(shots, separate_observables=True)
    kept = ~events[:, slice(None) if choice == "all" else slice(4, 7)].any(axis=1)
    plain = pymatching.Matching(stim_dem(circuit, decompose_errors=True)).decode_batch(events[kept])
    result = ftmaps.compare(
        circuit, shots=shots, postselect=choice, variants=["circuit", "cluster"], workers=1, decoding_shots=0
    )
    for each in result.variants.values():
        assert_near(each.discards, shots, 1 - kept.mean())
        assert_near(each.failures, shots, (plain != truth[kept]).sum() / shots)


@needs_corpus
@pytest.mark.parametrize("path", corpus_circuits("cultivation_rp2*"))
def test_cultivation_agrees_with_direct_sampling(path):
    circuit, shots = ftmaps.read_circuit(path), 50_000
    events, truth = circuit.compile_detector_sampler(seed=0).sample(shots, separate_observables=True)
    kept = ~events.any(axis=1)
    result = ftmaps.compare(
        circuit, shots=shots, postselect="all", variants=["circuit", "cluster"], workers=1, decoding_shots=0
    )
    for each in result.variants.values():
        assert_near(each.discards, shots, 1 - kept.mean())
        assert_near(each.failures, shots, truth[kept].any(axis=1).sum() / shots)


def test_each_observable_has_its_own_count():
    result = ftmaps.compare(
        ftmaps.named_code("repetition:5"), rounds=2, noise=0.02, shots=2000, variants=["circuit"], workers=1
    )
    rare, common = sorted(result.variants["circuit"].observable_failures)
    assert 10 * rare < common <= result.variants["circuit"].failures <= rare + common


def test_photon_loss_becomes_erasure_by_the_published_formulas():
    """Bartolucci et al.: with Shor encoding and a quarter of fusions failing, 10.4% loss a fusion erases 11.98%."""
    loss = 1 - (1 - 0.104) ** 0.25
    config = {
        "source": {"crystal": "cubic:2"},
        "variants": ["rings"],
        "noise_model": "loss",
        "noise": [loss],
        "fusion_failure": 0.25,
    }
    rates = []
    for encoded in False, True:
        (task,) = ftmaps.study_tasks(config | {"shor_encoded": encoded})
        rates.append(next(sum(each.gate_args_copy()) for each in task.circuit if "HERALDED" in each.name))
    np.testing.assert_allclose(rates, [1 - 0.875 * 0.896, 0.1198], atol=5e-4)


@pytest.mark.parametrize("wrap", [lambda circuit: circuit, ftmaps.Spacetime, ftmaps.compile_circuit])
def test_a_function_of_the_rate_keeps_its_noise(wrap):
    source = {"function": lambda d, p: wrap(generated(distance=d, p=p)), "sizes": [3]}
    (task,) = ftmaps.study_tasks({"source": source, "noise": [0.001], "variants": ["circuit"]})
    assert mechanisms(stim_dem(task.circuit)) == pytest.approx(mechanisms(stim_dem(generated(p=0.001))))


def test_an_optional_parameter_is_not_given_the_rate():
    source = {"function": lambda d, rounds=2: generated(distance=d, rounds=rounds, p=0), "sizes": [3]}
    (task,) = ftmaps.study_tasks({"source": source, "noise": [0.001], "variants": ["circuit"]})
    assert task.circuit.num_detectors == 16


def test_a_config_may_be_typed_loosely():
    loose = {
        "Noise": "1e-2",
        "decoders": "PyMatching",
        "source": {"code": "steane", "sizes": "3"},
        "limits": {"shots": 1e4},
    }
    strict = {
        "noise": [0.01],
        "decoders": ["pymatching"],
        "source": {"code": "steane", "sizes": [3]},
        "limits": {"shots": 10_000},
    }
    assert ftmaps.StudyConfig(**loose) == ftmaps.StudyConfig(**strict)
