from collections import Counter, defaultdict

import networkx as nx
import numpy as np
import pytest
from oracles import assert_same_model, mechanisms, parities, stim_dem
from random_circuits import random_experiment

import ftmaps


def resource_sizes(circuit):
    graph = nx.Graph()
    for each in circuit:
        if each.name in ("CZ", "CX"):
            graph.add_edges_from([target.value for target in group] for group in each.target_groups())
    return Counter(map(len, nx.connected_components(graph)))


@pytest.mark.parametrize("seed", range(40))
def test_stars_with_carried_noise_have_the_sources_error_model(seed):
    circuit = random_experiment(seed)
    network = ftmaps.fuse(circuit)
    assert network.verified and not network.new_faults
    assert_same_model(stim_dem(network.circuit), stim_dem(circuit), 1e-6)


@pytest.mark.parametrize("seed", range(20))
def test_any_partition_keeps_the_parities_and_the_carried_model(seed):
    circuit = random_experiment(seed, length=25)
    edges = ftmaps.compile_circuit(circuit).pattern.edges.tolist()
    sides = np.random.default_rng(seed).integers(2, size=len(edges))
    partition = [[edge for edge, side in zip(edges, sides, strict=True) if side == part] for part in (0, 1)]
    assert_same_model(stim_dem(ftmaps.fuse(circuit, partition=partition).circuit), stim_dem(circuit), 1e-6)


@pytest.mark.parametrize(("resource", "states", "outcomes"), [("star", {4: 6 * 64}, 24), ("ring", {6: 2 * 64}, 12)])
def test_the_two_published_networks(resource, states, outcomes):
    network = ftmaps.fuse(ftmaps.crystal("cubic", 4), resource=resource, noise=0.01)
    assert resource_sizes(network.circuit) == states and network.resource_states == sum(states.values())
    assert 2 * network.fusions == network.circuit.num_measurements == network.circuit.num_qubits
    assert {detector.bit_count() for detector in parities(network.circuit)[0]} == {outcomes}
    assert network.new_faults == (resource == "ring") and len(network.circuit.shortest_graphlike_error()) == 4
    assert len(mechanisms(stim_dem(network.circuit))) == (12 if resource == "ring" else 6) * 64


@pytest.mark.parametrize("name", ["rotated-surface:3", "rotated-surface:5", "unrotated-surface:4", "toric:3"])
def test_a_foliated_surface_code_as_rings_has_the_distance_that_it_states(name):
    network = ftmaps.fuse(ftmaps.named_code(name), rounds=3, resource="ring", noise=0.01)
    assert network.distance.lower == network.distance.upper == len(network.circuit.shortest_graphlike_error()) > 1


@pytest.mark.parametrize("variant", ["stars", "rings"])
def test_the_decoders_model_of_erased_outcomes_is_that_of_the_circuit(variant):
    (task,) = ftmaps.study_tasks(
        {"source": {"code": "rotated-surface:3"}, "noise": 0.01, "erasure": 0.05, "variants": variant}
    )
    assert task.decoder == "erasure-matching"
    assert mechanisms(task.detector_error_model) == pytest.approx(mechanisms(stim_dem(task.circuit)))


@pytest.mark.parametrize(
    ("partition", "message"),
    [
        ([[(0, 1), (0, 2)]], r"edge \(0, 3\) is in no part"),
        ([[(0, 1), (0, 2)], [(0, 3), (1, 0)]], r"edge \(0, 1\) is given twice"),
        ([[(0, 1), (0, 2), (0, 3), (1, 2)]], r"edge \(1, 2\), which the cluster state does not"),
        ([[(0, 1)], [(0, 2)], [(0, 3)]], r"edge \(0, 3\) puts vertex 0 in a third part"),
        ([[(0, 1, 2)]], r"edge \(0, 1, 2\) is not a pair"),
        ([0, 1, 1], "a list of parts"),
    ],
)
def test_a_bad_partition_is_named(partition, message):
    with pytest.raises(ftmaps.FtmapsError, match=message):
        ftmaps.fuse(ftmaps.Pattern(4, [(0, 1), (0, 2), (0, 3)]), partition=partition)


def test_rings_are_refused_to_another_lattice():
    with pytest.raises(ftmaps.FtmapsError, match="cubic lattice"):
        ftmaps.fuse(ftmaps.crystal("diamond", 3), resource="ring")


def test_the_picture_has_every_fusion_and_every_edge_of_a_ring():
    figure = ftmaps.draw(ftmaps.fuse(ftmaps.crystal("cubic", 2), resource="ring"), window=16)
    drawn = defaultdict(int, {each.get_label(): len(each.get_paths()) for each in figure.axes[0].collections})
    assert (drawn["fusion"], drawn["within a resource state"]) == (48, 96)
