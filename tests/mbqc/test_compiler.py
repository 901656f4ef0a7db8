import numpy as np
import pytest
import stim
from oracles import assert_same_model, corpus_circuits, generated, needs_corpus, stim_dem
from random_circuits import TWO_QUBIT, random_circuit, random_experiment

import ftmaps
from ftmaps.mbqc.header import Header

TRANSVERSAL_S = "MZZ 0 1\nMXX 0 1\nS 0 1\nMXX 0 1\nMZZ 0 1"
WITH_ANCILLAS = """
    RX 2 3 4 5
    CZ[box] 2 0 2 1
    CX[box1] 3 0 3 1
    S 0 1
    CX[box] 4 0 4 1
    CZ[box1] 5 0 5 1
    MX 2 3 4 5
"""


def assert_nothing_is_lost(circuit):
    compiled = ftmaps.compile_circuit(circuit)
    cluster = compiled.to_circuit()
    assert ftmaps.verify(compiled.maps)
    assert_same_model(stim_dem(cluster), stim_dem(circuit))
    gates = {item.name for item in cluster if not stim.gate_data(item.name).is_noisy_gate}
    assert "MPAD" not in gates or "MPAD" in str(circuit)
    assert gates - {"MPAD"} <= {"RX", "CZ", "TICK", "QUBIT_COORDS", "DETECTOR", "OBSERVABLE_INCLUDE"}
    assert ftmaps.equiv(circuit, cluster)


@pytest.mark.parametrize("seed", range(100))
def test_stims_model_of_the_cluster_is_that_of_a_random_circuit(seed):
    assert_nothing_is_lost(random_experiment(seed))


@needs_corpus
@pytest.mark.parametrize("path", corpus_circuits())
def test_stims_model_of_the_cluster_is_that_of_a_corpus_circuit(path):
    assert_nothing_is_lost(ftmaps.read_circuit(path))


@pytest.mark.parametrize(
    "circuit",
    [*(stim.Circuit(f"{name} 0 1") for name in TWO_QUBIT), *(random_circuit(s, unitary=True) for s in range(40))],
    ids=range(len(TWO_QUBIT) + 40),
)
def test_stim_confirms_each_signed_flow_of_a_unitary(circuit):
    circuit = stim.Circuit("I 0 1 2 3") + circuit
    assert ftmaps.compile_circuit(circuit, open=True).to_circuit().has_all_flows(circuit.flow_generators())


@pytest.mark.parametrize("seed", range(60))
def test_stim_confirms_each_signed_flow_with_its_records(seed):
    # Stim 1.16 lists the flows of fused MPAD targets in the wrong order, so the instructions are kept apart.
    circuit = stim.Circuit(str(random_circuit(seed)).replace("MPAD", "M").replace("\n", "\nTICK\n") + "\nI 0 1 2 3")
    compiled = ftmaps.compile_circuit(circuit, open=True)
    cluster = compiled.to_circuit()
    assert ftmaps.verify(compiled.maps)
    for flow in circuit.flow_generators():
        records, sign = set(), 1
        for parity, flipped in (Header.read(cluster).records[record] for record in flow.measurements_copy()):
            records, sign = records ^ set(parity), -sign if flipped else sign
        assert cluster.has_flow(
            stim.Flow(input=flow.input_copy(), output=flow.output_copy() * sign, measurements=records)
        )


@pytest.mark.parametrize("seed", range(20))
def test_the_readout_reproduces_the_distribution_of_the_records(seed):
    circuit = random_circuit(seed, size=3, length=8) + stim.Circuit("M 0 1 2")
    cluster = ftmaps.compile_circuit(circuit).to_circuit()
    outcomes = cluster.compile_sampler(seed=seed).sample(4000)
    records = np.array([(outcomes[:, own].sum(axis=1) + flip) % 2 for own, flip in Header.read(cluster).records]).T
    # Both are uniform on an affine space of at most 2^7 points here, so 4000 shots miss none.
    support = [
        np.unique(each[:, -7:].astype(int), axis=0) for each in (records, circuit.compile_sampler(seed=1).sample(4000))
    ]
    assert np.array_equal(*support)


@pytest.mark.parametrize("text, vertices", [("H 0", 2), ("CZ 0 1 0 1", 6), (TRANSVERSAL_S, 14), (WITH_ANCILLAS, 14)])
def test_the_papers_examples_are_no_larger(text, vertices):
    assert ftmaps.compile_circuit(stim.Circuit(text), open=True).pattern.num_vertices == vertices


def test_the_transversal_s_has_the_worked_values():
    pattern = ftmaps.compile_circuit(stim.Circuit(TRANSVERSAL_S), open=True).pattern
    sizes = ftmaps.info(pattern)
    assert (len(pattern.edges), len(pattern.y_measured), pattern.complex.homology_dimension) == (16, 2, 0)
    assert [sizes[key] for key in ("errors", "gauges", "detectors", "reduced_errors")] == [18, 14, 6, 11]


def test_the_clusters_own_noise_models():
    compiled = ftmaps.compile_circuit(generated(distance=3))
    flips, scheduled = (compiled.to_circuit(noise=0.001, noise_model=model) for model in ("vertex", "circuit"))
    assert sum(len(item.targets_copy()) for item in flips if item.name == "Z_ERROR") == compiled.pattern.num_vertices
    assert scheduled.num_qubits < compiled.pattern.num_vertices / 2
    for item in scheduled:
        assert item.name != "CZ" or len(set(item.targets_copy())) == len(item.targets_copy())
    search = {"dont_explore_edges_increasing_symptom_degree": False, "dont_explore_edges_with_degree_above": 9}
    error = scheduled.search_for_undetectable_logical_errors(
        dont_explore_detection_event_sets_with_size_above=6, **search
    )
    assert ftmaps.distance(scheduled).lower == len(error)
    with pytest.raises(ftmaps.FtmapsError, match="needs a rate"):
        compiled.to_circuit(noise_model="vertex")
