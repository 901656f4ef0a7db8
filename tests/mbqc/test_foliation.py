import random
from itertools import product

import networkx
import numpy as np
import pytest
import stim
from oracles import assert_same_model, brute_force_distance, rank, stim_dem
from random_circuits import random_circuit

import ftmaps
from ftmaps import Code
from ftmaps.complexes.paulis import product_texts, to_paulis

SIZES = {"honeycomb": 1, "bivariate-bicycle": 72}
CATALOGUE = [f"{name}:{SIZES.get(name, 3)}" if size else name for name, size in ftmaps.catalogue().items()]


def commuting_paulis(seed, size, count):
    circuit = stim.Circuit(f"I {size - 1}") + random_circuit(seed, size, 25, unitary=True)
    return [circuit.to_tableau().z_output(qubit) for qubit in range(count)]


def random_code(seed):
    if seed % 2:
        return Code.from_paulis(commuting_paulis(seed, 5, 4))
    rng = random.Random(seed)
    pure = [["XXII", "IIXX"], ["ZIZI"], ["ZZZZ", "ZIIZ"]]
    return Code.from_schedule(rng.choice([commuting_paulis(seed + 100 * index, 4, 2), *pure]) for index in range(3))


def open_memory(code, rounds):
    lines = [f"MPP[box] {' '.join(product_texts(checks))}\nTICK" for checks in code.rounds * rounds]
    return stim.Circuit("\n".join([f"I {' '.join(map(str, range(code.n)))}", *lines]))


@pytest.mark.parametrize("source", [*CATALOGUE, *range(24)])
def test_the_closed_form_is_equivalent_to_the_compiled_memory_circuit(source):
    code = ftmaps.named_code(source) if isinstance(source, str) else random_code(source)
    foliation = ftmaps.foliate(code, rounds=2, noise=0.01)
    assert ftmaps.verify(foliation.maps)
    assert foliation.pattern.complex.homology_dimension == 2 * code.k

    compiled = ftmaps.compile_circuit(open_memory(code, 2), open=True, input_stabilizers=to_paulis(code.stabilizers))
    verdict = ftmaps.equiv(compiled.pattern, foliation.pattern)
    assert verdict and not verdict.notes

    cluster, memory = foliation.to_circuit(), ftmaps.memory_circuit(code, rounds=2, noise=0.01)
    assert cluster.num_observables == 2 * code.k
    assert_same_model(stim_dem(cluster), stim_dem(memory))
    if code.n <= 9 and code.kind != "dynamical":
        assert brute_force_distance(code.complex.detectors, code.complex.observables) == brute_force_distance(
            foliation.pattern.complex.detectors, foliation.pattern.complex.observables
        )


@pytest.mark.parametrize(
    "code, expected",
    [
        (ftmaps.named_code("five-qubit"), (33, 43, 37, 12, 2, 38, 3)),
        (ftmaps.named_code("steane"), (47, 61, 53, 18, 2, 54, 3)),
        (
            Code.from_schedule([["ZZII", "IIZZ"], ["XIXI", "IXIX"]], input_stabilizers=["XXXX", "ZZZZ"]),
            (28, 36, 30, 8, 2, 22, 2),
        ),
    ],
)
def test_worked_values(code, expected):
    pattern = ftmaps.foliate(code, rounds=2).pattern
    complex_ = pattern.complex
    sizes = pattern.num_vertices, complex_.num_errors, complex_.num_gauges, rank(complex_.detectors)
    reduced, distance = ftmaps.info(pattern)["reduced_errors"], ftmaps.distance(pattern).lower
    assert (*sizes, complex_.homology_dimension, reduced, distance) == expected


def test_rounds_are_labelled_as_in_the_paper():
    code = Code.from_schedule([["ZZ"], ["YI"], ["IZ"], ["XX"], ["YY"], ["ZI"], ["XI"], ["IX"]])
    assert ftmaps.foliate(code, rounds=1).round_types == ["Z", "XZ", "XZ", "X", "ZX", "Z", "X", "X"]


def test_the_foliated_toric_code_is_the_rhg_lattice():
    size, rounds = 3, 3
    pattern = ftmaps.foliate(ftmaps.named_code(f"toric:{size}"), rounds=rounds).pattern
    inner = np.flatnonzero((pattern.coordinates[:, -1] <= 2 * rounds) & (pattern.coordinates[:, -1] >= 1))
    ours = ftmaps.pattern_to_networkx(pattern).subgraph(inner.tolist())
    # Qubits on the edges and faces of a cubic lattice, each joined to its nearest neighbours.
    grid = networkx.grid_graph([2 * rounds, 2 * size, 2 * size], periodic=[False, True, True])
    sites = [
        site
        for site in product(range(2 * size), range(2 * size), range(2 * rounds))
        if 0 < sum(c % 2 for c in site) < 3
    ]
    assert networkx.vf2pp_is_isomorphic(ours, grid.subgraph(sites))


def test_k_zero_and_no_rounds():
    bell = ftmaps.foliate(Code.from_paulis(["XX", "ZZ"]), rounds=1, noise=0.1).to_circuit()
    assert (stim_dem(bell).num_detectors, bell.num_observables) == (4, 0)
    capacity = ftmaps.foliate(ftmaps.named_code("steane"), rounds=0, noise=0.1).to_circuit()
    assert stim_dem(capacity).num_errors == 14
