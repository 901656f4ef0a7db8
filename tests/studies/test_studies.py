import json
import re
from pathlib import Path

import pytest
import sinter
from oracles import assert_same_model, generated, stim_dem, without
from referees.features import LONG

import ftmaps
from ftmaps import FtmapsError, FtmapsWarning
from ftmaps.studies.tasks import list_tasks

CONFIGS = Path(__file__).parents[2] / "configs"
SMALL = """
title = "<script>alert(1)</script> $x"
noise = [0.02, 0.05]
variants = ["circuit", "foliated"]
[source]
code = "repetition"
sizes = [3, 5]
[limits]
shots = 300
"""


@pytest.fixture
def config(tmp_path):
    def write(text=SMALL):
        (tmp_path / "study.toml").write_text(text)
        return tmp_path / "study.toml"

    return write


def test_carried_noise_keeps_the_rate_and_fresh_noise_is_flagged():
    """The verdicts have a false-alarm rate of 0.1% together."""
    variants = ["spacetime", "reduced", "cluster", "reduced-uniform"]
    result = ftmaps.compare(generated(), shots=40_000, noise=0.004, variants=variants, decoding_shots=100)
    verdicts = [result.variants[name].against_baseline.verdict for name in variants[1:]]
    assert result and verdicts == ["agree", "agree", "different"]
    assert (result.mwd.syndromes, result.mwd.weight_mismatches) == (200, 0)


def test_a_bare_circuit_is_compared_with_derived_detectors():
    with pytest.warns(FtmapsWarning, match="derived"):
        result = ftmaps.compare(without(generated(), "DETECTOR", "OBSERVABLE"), shots=4000, decoding_shots=10)
    assert all(20 < each.failures < 160 for each in result.variants.values())


@pytest.mark.parametrize("name", ["five_qubit", "bacon_shor", "honeycomb", "transversal_gate"])
def test_every_variant_of_a_ready_config_samples_the_model_that_it_is_decoded_with(name):
    tasks, first = ftmaps.study_tasks(CONFIGS / f"{name}.toml"), {}
    for task in tasks:
        baseline = first.setdefault((task.json_metadata["d"], task.json_metadata["p"]), task)
        assert_same_model(stim_dem(task.circuit), task.detector_error_model)
        assert_same_model(task.detector_error_model, baseline.detector_error_model)
    assert len({task.strong_id() for task in tasks}) == len(tasks) > len(first)


def test_variants_with_their_own_noise_sample_their_own_model(config):
    own = '["reduced-uniform", "cluster-vertex", "cluster-circuit", "foliated-vertex", "foliated-circuit"]'
    for task in ftmaps.study_tasks(config(SMALL.replace('["circuit", "foliated"]', own))):
        assert_same_model(stim_dem(task.circuit), task.detector_error_model)


@pytest.mark.parametrize(
    "path",
    [
        pytest.param(path, id=path.stem, marks=[LONG] * (path.stem == "bicycle"))
        for path in sorted(CONFIGS.glob("*.toml"))
    ],
)
def test_ready_configs_list_their_tasks(path):
    assert len(list_tasks(path)) >= 3


def test_a_run_writes_its_files_and_report_rebuilds_them(config, tmp_path):
    summary = ftmaps.run(config(), tmp_path / "out")
    stats = sinter.read_stats_from_csv_files(tmp_path / "out/stats.csv")
    assert len(stats) == 8 and all(
        each.shots == 300 and {"variant", "d", "p"} <= each.json_metadata.keys() for each in stats
    )
    saved = json.loads((tmp_path / "out/summary.json").read_text())
    assert saved["thresholds"]["foliated"]["p"] is None and saved["version"] == 1
    # The images' base64 spells "http" by chance in about one page in 75.
    page = re.sub(r"base64,[A-Za-z0-9+/=]+", "", (tmp_path / "out/report.html").read_text())
    assert (
        "<script>" not in page and "&lt;script&gt;" in page and page.count("data:image/png") == 3 and "http" not in page
    )
    assert (tmp_path / "out/rates.pdf").read_bytes().startswith(b"%PDF")
    assert ftmaps.report(tmp_path / "out/stats.csv", tmp_path / "again") == summary


def test_rows_of_a_changed_config_are_set_aside_and_come_back(config, tmp_path):
    csv = tmp_path / "out/stats.csv"
    ftmaps.run(config(), csv.parent)
    before = sorted(csv.read_text().splitlines())
    with pytest.warns(FtmapsWarning, match="superseded"):
        ftmaps.run(config(SMALL.replace("[3, 5]", "[3, 5]\nrounds = 2")), csv.parent)
    assert {each.json_metadata["rounds"] for each in sinter.read_stats_from_csv_files(csv)} == {2}
    ftmaps.run(config(), csv.parent)
    assert sorted(csv.read_text().splitlines()) == before


def test_a_time_limit_leaves_every_task_with_some_shots(config, tmp_path):
    with pytest.warns(FtmapsWarning, match="time limit"):
        summary = ftmaps.run(config(SMALL.replace("shots = 300", "shots = 1000000000000\nseconds = 12")), tmp_path)
    assert len(summary.points) == 8


def test_circuit_files_and_code_files_are_found_beside_the_config(config, tmp_path):
    for d in 3, 5:
        generated(distance=d).to_file(tmp_path / f"r={d},d={d},p=5e-3,noise=mine.stim")
    (tmp_path / "code.txt").write_text("XXXX\nZZZZ\n")
    files = ftmaps.study_tasks(config('variants = ["circuit"]\n[source]\ncircuits = "*.stim"'))
    assert [task.json_metadata["d"] for task in files] == [3, 5] and files[1].circuit == generated(distance=5)
    assert files[0].json_metadata["p"] == 0.005
    (task,) = ftmaps.study_tasks(
        config('NOISE = [0.1]\nvariants = ["Foliated"]\n[source]\ncode_file = "code.txt"\nsizes = [2]')
    )
    assert task.circuit.num_observables == 4


@pytest.mark.parametrize(
    "old, new, message",
    [
        ("sizes", "size", "unknown .source. key 'size'. Did you mean 'sizes'"),
        ("[limits]", "[limit]", "Did you mean 'limits'"),
        ("shots = 300", "decoders = []", "belongs above"),
        ('"foliated"', '"foliate"', "Did you mean 'foliated'"),
        ('"repetition"', '"repitition"', "Did you mean 'repetition'"),
        ("0.05", "5", "noise: .* less than or equal to 1"),
        ("shots = 300", 'shots = "many"', "limits.shots"),
        ("title", "version = 2\ntitle", "format version 2"),
        ("[source]", "[source", "not valid TOML"),
        ("sizes = [3, 5]", "", "source.sizes"),
        ('code = "repetition"', 'generated = "repetition_code:memory"', "no variant 'foliated'"),
    ],
)
def test_bad_configs_are_refused_with_their_cause(old, new, message, config):
    with pytest.raises(FtmapsError, match=message):
        ftmaps.study_tasks(config(SMALL.replace(old, new)))


def test_report_reads_anyones_csv(tmp_path):
    rows = [
        sinter.TaskStats(
            f"{d}{p}{basis}",
            "theirs",
            {"d": d, "p": p, "q": 2 * d * d, "r": 3 * d, "b": basis},
            10**6,
            round(2e5 * (p / 0.01) ** (d / 4)),
        )
        for d in (3, 5, 7)
        for p in (0.008, 0.009, 0.01, 0.011, 0.012)
        for basis in "XZ"
    ]
    (tmp_path / "s.csv").write_text("\n".join([sinter.CSV_HEADER, *(row.to_csv_line() for row in rows)]))
    fits = ftmaps.report(tmp_path / "s.csv", tmp_path).thresholds
    assert list(fits) == ["circuit/b=X", "circuit/b=Z"] and fits["circuit/b=X"].p == pytest.approx(0.01, rel=1e-3)
    assert ftmaps.report(tmp_path / "s.csv", tmp_path, unit="d-rounds").points[0].rate < 0.07
