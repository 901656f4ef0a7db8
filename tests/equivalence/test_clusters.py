import numpy as np
import pytest
import stim
from oracles import generated, without
from random_circuits import random_circuit, random_experiment

import ftmaps
from ftmaps.complexes import gf2
from ftmaps.equivalence.clusters import cluster_complex
from ftmaps.mbqc.files import parse_pattern, pattern_text
from ftmaps.mbqc.header import Header

PAIR = "RX 0 1\nTICK\nCZ[box] 0 1\nTICK\n{}MX 0\nDETECTOR{}"


def test_the_closed_form_is_the_spacetime_complex():
    read = 0
    for circuit in generated(), *map(random_experiment, range(60)):
        cluster = ftmaps.compile_circuit(circuit).to_circuit()
        if quick := cluster_complex(cluster):
            read, whole = read + 1, ftmaps.Spacetime(cluster).complex
            assert gf2.equal(quick.detectors, whole.detectors) and gf2.equal(quick.observables, whole.observables)
            assert all(map(np.array_equal, vars(quick.nodes).values(), vars(whole.nodes).values()))
    assert read > 10


def test_any_other_circuit_has_no_closed_form():
    assert cluster_complex(stim.Circuit(PAIR.format("Z_ERROR(0.1) 0\n", "")))
    for middle, end in ("H 0\n", ""), ("E(0.1) Z0\nH 0\n", ""), ("", " rec[-1]"), ("", " rec[-2]"), ("", "\nM 1"):
        assert cluster_complex(stim.Circuit(PAIR.format(middle, end))) is None
    assert cluster_complex(stim.Circuit("QUBIT_COORDS(0) 0\nH 0\n" + PAIR.format("", ""))) is None


def floquet(rounds):
    """The same instruction measures another check each time."""
    body = "MXX 0 1 2 3\nTICK\nC_XYZ 0 1 2 3\nTICK\nMXX 1 2 3 0\nC_XYZ 0 1 2 3\nTICK"
    return stim.Circuit(f"R 0 1 2 3\nREPEAT {rounds} {{\n{body}\n}}\nM 0 1 2 3")


def test_files_grow_linearly_with_the_rounds():
    short, long = (ftmaps.compile_circuit(floquet(rounds)) for rounds in (100, 400))
    for text in lambda each: each.to_circuit()[0].tag, lambda each: pattern_text(each.pattern):
        assert text(long).count(",") < 4.2 * text(short).count(",")


def test_a_tag_of_version_2_gives_the_records():
    circuit = floquet(100)
    compiled = ftmaps.compile_circuit(circuit)
    cluster = stim.Circuit(str(compiled.to_circuit()))
    assert cluster[0].tag.startswith("ftmaps-cluster 2;")
    simulator = stim.TableauSimulator(seed=1)
    simulator.do(stim.Circuit("R 0 1 2 3"))
    # Stim refuses to postselect a result that cannot happen.
    outcomes = cluster.compile_sampler(seed=1).sample(1)[0]
    records = iter((outcomes[own].sum() + flip) % 2 == 1 for own, flip in Header.read(cluster).records)
    for item in circuit.flattened():
        for group in item.target_groups() if item.num_measurements else ():
            pauli = "*".join(f"{'X' if item.name == 'MXX' else 'Z'}{target.value}" for target in group)
            simulator.postselect_observable(stim.PauliString(pauli), desired_value=bool(next(records)))
        if not item.num_measurements:
            simulator.do(item)
    assert ftmaps.equiv(circuit, cluster).signs_compared and ftmaps.equiv(cluster, circuit)
    assert ftmaps.equiv(circuit, parse_pattern(pattern_text(compiled.pattern)))
    with pytest.raises(ftmaps.FtmapsError, match="damaged"):
        ftmaps.equiv(circuit, stim.Circuit(str(cluster).replace("cluster 2", "cluster 1")))


def test_a_flow_of_either_side_alone_is_found():
    random, fixed = stim.Circuit("RX 0\nM 0"), stim.Circuit("R 0\nM 0")
    assert "only the second has the flow 1 -> rec[0]" in ftmaps.equiv(random, ftmaps.compile_circuit(fixed)).difference
    assert "only the second has the flow 1 -> rec[0]" in ftmaps.equiv(ftmaps.compile_circuit(random), fixed).difference


def test_a_memory_keeps_the_tag_that_the_first_release_reads():
    for circuit in without(generated(rounds=100), "DETECTOR"), random_circuit(0):
        assert ftmaps.compile_circuit(circuit).to_circuit()[0].tag.startswith("ftmaps-cluster 1;")
