import itertools
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import sinter
import stim
from oracles import as_integers, brute_force_weights, dense, generated, stim_dem

import ftmaps
from ftmaps import ChainComplex, Equivalence, FtmapsError, MinimumWeightDecoder, Noise
from ftmaps.decoding import minimum_weight


def random_checks(rng, most_flips):
    columns = [rng.permutation(7) < rng.integers(1, most_flips + 1) for _ in range(11)]
    return np.array(columns, int).T


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("method", ["matching", "enumeration", "integer program"])
def test_each_method_agrees_with_brute_force(method, seed, monkeypatch):
    monkeypatch.setattr(minimum_weight, "_TABLE_RANK", 0 if method == "integer program" else 16)
    rng = np.random.default_rng(seed)
    checks, weights = random_checks(rng, 2 if method == "matching" else 5), rng.integers(-2, 9, 11)
    decoder = MinimumWeightDecoder(ChainComplex(None, checks, checks[:0]), weights=weights)
    assert decoder.method == method
    errors = np.array(list(itertools.product([0, 1], repeat=11)))
    for syndrome in rng.integers(0, 2, (12, 7)):
        fitting = (errors @ checks.T % 2 == syndrome).all(axis=1)
        if fitting.any():
            solution = decoder.decode(syndrome)
            assert (checks[:, solution].sum(axis=1) % 2 == syndrome).all()
            assert weights[solution].sum() == (errors[fitting] @ weights).min()
        else:
            with pytest.raises(FtmapsError, match="no set of errors"):
                decoder.decode(syndrome)


def test_a_correction_found_on_the_cluster_is_lightest_in_the_circuit():
    maps = ftmaps.compile_circuit(generated("color_code:memory_xyz", 3, 2)).maps
    checks = dense(maps.source.detectors)
    syndromes = list(itertools.product([0, 1], repeat=len(checks)))
    lightest = brute_force_weights(checks)
    for syndrome, key, faults in zip(
        syndromes, as_integers(syndromes), ftmaps.decode_through(maps, syndromes), strict=True
    ):
        assert tuple(maps.source.flips(faults)[0]) == syndrome and len(faults) == lightest[key]


@pytest.mark.parametrize("name", ["rotated-surface:3", "colour:5", "bivariate-bicycle:72"])
def test_foliation_keeps_minimum_weights(name):
    maps = ftmaps.foliate(ftmaps.named_code(name), rounds=1).maps
    check = ftmaps.compare_decoding(maps, Noise.uniform(maps.source, 0.005), shots=25)
    assert (check.syndromes, check.weight_mismatches) == (25, 0)


def test_the_decoding_check_can_fail_and_counts_ties_apart():
    source = ChainComplex(None, [[1, 1]], [[1, 0]])
    swapped = Equivalence.from_images(source, ChainComplex(None, [[1, 1]], [[0, 1]]), [1, 0], [1, 0])
    check = ftmaps.compare_decoding(swapped, Noise.uniform(source, 0.3), shots=50)
    assert check.ties > 0 and check.weight_mismatches == 0

    maps = ftmaps.reduce_complex(ftmaps.named_code("steane").complex)
    broken = Equivalence(replace(maps.forward, f1=np.eye(14) + np.eye(14, k=1)), maps.backward)
    assert ftmaps.compare_decoding(broken, Noise.uniform(maps.source, 0.1), shots=50).weight_mismatches > 0
    with pytest.raises(FtmapsError, match="not proved"):
        ftmaps.decode_through(broken, np.zeros((1, 6)))


AWKWARD = {
    "no errors": ("detector D0\nlogical_observable L0", [0], [0]),
    "no detectors": ("error(0.1) L0", [], [0]),
    "parallel errors": ("error(0.1) D0\nerror(0.3) D0 L0\nerror(0.01) D0 L1", [1], [1, 0]),
    "repeated targets": ("error(0.1) D0 D1 ^ D1 D2 L0\nerror(0.1) D1", [1, 0, 1], [1]),
    "hyperedge": ("error(0.1) D0 D1 D2 L0\nerror(0.01) D0 D1\nerror(0.01) D2", [1, 1, 1], [1]),
    "70 observables": ("error(0.1) D0 L69\nerror(0.1) D1", [1, 0], [0] * 69 + [1]),
}


@pytest.mark.parametrize("case", AWKWARD)
@pytest.mark.parametrize("name", ["minimum-weight", "bposd", "bplsd", "tesseract"])
def test_awkward_models(name, case):
    text, syndrome, expected = AWKWARD[case]
    decoder = ftmaps.sinter_decoders()[name].compile_decoder_for_dem(dem=stim.DetectorErrorModel(text))
    packed = np.packbits(np.array([syndrome], np.uint8), axis=1, bitorder="little")
    guess = decoder.decode_shots_bit_packed(bit_packed_detection_event_data=packed)
    assert np.unpackbits(guess, count=len(expected), bitorder="little").tolist() == expected


@pytest.mark.parametrize("name, module", [("bposd", "ldpc"), ("tesseract", "tesseract_decoder"), ("chromobius",) * 2])
def test_a_missing_extra_gives_the_install_command(name, module, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(FtmapsError, match=r"pip install '.\[decoders\]'"):
        ftmaps.sinter_decoders()[name].compile_decoder_for_dem(dem=stim_dem(generated()))


def test_plain_sinter_collects_and_plots_with_our_circuits_and_decoders(tmp_path):
    (tmp_path / "study.toml").write_text('noise = [0.02]\n[source]\ncode = "steane"\nsizes = [3]\nrounds = 1')
    circuits = ftmaps.export_study(tmp_path / "study.toml", tmp_path)
    command, csv = Path(sys.executable).with_name("sinter"), tmp_path / "stats.csv"
    collect = "collect --custom_decoders_module_function ftmaps:sinter_decoders --decoders minimum-weight bposd"
    options = "--metadata_func auto --max_shots 500 --processes 2 --quiet --save_resume_filepath"
    subprocess.run([command, *collect.split(), *options.split(), csv, "--circuits", *circuits], check=True)
    stats = sinter.read_stats_from_csv_files(csv)
    assert len(stats) == 6 and all(each.shots == 500 and 0 < each.errors < 100 for each in stats)
    plot = [
        command,
        "plot",
        "--in",
        csv,
        "--x_func",
        "m.p",
        "--group_func",
        "m.variant",
        "--out",
        tmp_path / "plot.png",
    ]
    subprocess.run(plot, check=True, env=os.environ | {"MPLBACKEND": "Agg"})
    assert (tmp_path / "plot.png").stat().st_size > 1000
    assert len(ftmaps.report(csv, tmp_path / "report").thresholds) == 6
