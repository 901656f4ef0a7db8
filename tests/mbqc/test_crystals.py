import copy
import json
from collections import Counter

import networkx as nx
import pytest
from oracles import stim_dem

import ftmaps
from ftmaps.complexes import gf2

O, X, Y, Z = [0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]  # noqa: E741
# Triangular prisms: each cube is cut along a diagonal of its base.
PRISMS = {
    "points": [O],
    "edges": [[[0, O], [0, step]] for step in (X, Y, Z, [1, 1, 0])],
    "faces": [
        [[0, O], [1, X], [3, O]],
        [[1, O], [0, Y], [3, O]],
        *([[edge, O], [edge, Z], [2, O], [2, step]] for edge, step in ((0, X), (1, Y), (3, [1, 1, 0]))),
    ],
    "cells": [[[0, O], [0, Z], [2, O], [3, X], [4, O]], [[1, O], [1, Z], [3, O], [2, Y], [4, O]]],
}


@pytest.mark.parametrize(
    ("name", "shells"), [("cubic", [6, 18, 38]), ("diamond", [4, 12, 24, 42]), ("triamond", [3, 6, 12, 24, 35])]
)
def test_both_decoding_graphs_have_the_published_coordination_sequence(name, shells):
    complex_ = ftmaps.load(f"{name}:7").complex
    graph = nx.Graph(gf2.to_rows(gf2.transpose(complex_.detectors)))
    for start in 0, complex_.num_detectors - 1:
        counts = Counter(nx.single_source_shortest_path_length(graph, start, len(shells)).values())
        assert [counts[step + 1] for step in range(len(shells))] == shells
    assert complex_.num_observables == 6


@pytest.mark.parametrize("cell", ["cubic", "diamond", "triamond", PRISMS])
def test_stim_finds_the_parities_fixed_and_none_missing(cell):
    pattern = ftmaps.crystal(cell, (3, 3, 4))
    circuit = ftmaps.pattern_to_circuit(pattern, ftmaps.Noise.uniform(pattern.complex, 0.01))
    assert stim_dem(circuit).num_observables == 6 and not circuit.missing_detectors().num_detectors
    assert ftmaps.distance(pattern).upper == len(circuit.shortest_graphlike_error()) >= 3


def test_a_unit_cell_in_a_file(tmp_path):
    (path := tmp_path / "Prisms.json").write_text(json.dumps({"format": "ftmaps-unit-cell", "version": 1, **PRISMS}))
    (tmp_path / "study.toml").write_text(
        'noise = 0.01\nvariants = "stars"\nsource = {crystal = "Prisms.json", sizes = 2}'
    )
    assert ftmaps.load(f"{path}:2").num_vertices == 8 * 9
    assert ftmaps.study_tasks(tmp_path / "study.toml")[0].circuit.num_qubits == 8 * 2 * 18
    with pytest.raises(ftmaps.FtmapsError, match="size"):
        ftmaps.load(path)


@pytest.mark.parametrize(
    ("key", "index", "value", "message"),
    [
        ("cells", 1, PRISMS["cells"][1][:-1], "cell 1 is not closed"),
        ("faces", 2, [[0, O], [0, Z], [2, O], [2, Y]], "face 2 is not closed"),
        ("edges", 3, [[0, O]], "edge 3 has 1 ends"),
        ("edges", 1, [[0, O], [2, X]], "edge 1 names point 2"),
        ("faces", 0, [[0, [0, 0.5, 0]]], "face 0 must list"),
        ("cells", 0, "all", "cell 0 must list"),
        ("points", 0, [0, 0], "point 0 must be three numbers"),
    ],
)
def test_a_bad_unit_cell_is_named(key, index, value, message):
    cell = copy.deepcopy(PRISMS)
    cell[key][index] = value
    with pytest.raises(ftmaps.FtmapsError, match=message):
        ftmaps.crystal(cell, 3)
