import json
import random

import networkx
import pytest
from oracles import assert_same_model, brute_force_distance, dense, rank, stim_dem
from random_circuits import random_circuit

import ftmaps
from ftmaps import FtmapsError, Noise, Pattern

SEVEN = Pattern(
    7, [(2, 4), (3, 5), (0, 2), (1, 3), (1, 6), (0, 6)], inputs=[4, 5], outputs=[0, 1], input_stabilizers=["ZZ"]
)
FIVE = Pattern(5, [(1, 3), (0, 1), (2, 4), (0, 4)], inputs=[2, 3], outputs=[0, 2], input_stabilizers=["ZZ"])
VERSION_1 = """{"format": "ftmaps-pattern", "version": 1, "num_vertices": 2, "edges": [[0, 1]], "y_measured": [0],
"inputs": [0], "outputs": [1], "discarded": [], "probed": [], "input_stabilizers": ["+Z"],
"coordinates": [[0, 0], [0, 1]],
"detectors": [[1, 2]], "observables": [], "detector_coordinates": [[0.5]], "readout": {"records": [],
"x_corrections": [{"vertices": [0], "flipped": true}], "z_corrections": [{"vertices": [], "flipped": false}]}}"""


@pytest.mark.parametrize(
    "pattern, expected",
    [
        (SEVEN, (11, 8, 2, 2, 6, 1)),
        (FIVE, (9, 6, 2, 2, 6, 1)),
        (Pattern(2, [(0, 1)], y_measured=[0, 1]), (2, 2, 1, 0, 1, None)),
    ],
)
def test_worked_values(pattern, expected):
    complex_, reduced = pattern.complex, ftmaps.info(pattern)["reduced_errors"]
    sizes = complex_.num_errors, complex_.num_gauges, rank(complex_.detectors), complex_.homology_dimension
    assert (*sizes, reduced, brute_force_distance(complex_.detectors, complex_.observables)) == expected


@pytest.mark.parametrize("seed", range(50))
def test_a_random_pattern_is_equivalent_to_its_circuit(seed):
    rng = random.Random(seed)
    inputs, outputs = (rng.sample(range(8), rng.randint(0, 3)) for _ in range(2))
    pattern = Pattern(
        8,
        networkx.gnp_random_graph(8, 0.3, seed).edges,
        y_measured=[vertex for vertex in range(8) if vertex not in outputs and rng.random() < 0.3],
        inputs=inputs,
        outputs=outputs,
        input_stabilizers=["".join(rng.choices("XYZ", k=len(inputs)))] * bool(inputs),
    )
    complex_ = pattern.complex
    assert ftmaps.verify(ftmaps.pattern_maps(pattern), exhaustive=seed < 10)
    assert rank(complex_.listed_webs) == complex_.num_errors - rank(complex_.gauges)
    noise = Noise.uniform(complex_, 0.01)
    assert_same_model(stim_dem(ftmaps.pattern_to_circuit(pattern, noise)), ftmaps.complex_to_dem(complex_, noise))
    assert ftmaps.augmented_complex(pattern).homology_dimension == complex_.homology_dimension


def test_the_compressed_representations_are_the_augmented_gauges_and_their_transpose():
    gauges = dense(ftmaps.augmented_complex(SEVEN).gauges)
    forward, reverse = (
        networkx.to_numpy_array(ftmaps.compressed_graph(SEVEN, co=co), range(12)) for co in (False, True)
    )
    assert (forward == gauges).all() and (reverse == gauges.T).all()
    assert gauges[4, 7] and not gauges[7].any() and gauges[11].nonzero()[0].tolist() == [4, 5]


def test_networkx():
    graph = ftmaps.pattern_to_networkx(FIVE)
    assert networkx.is_isomorphic(graph, networkx.path_graph(5))
    assert graph.nodes[2] == {"basis": None, "coordinates": (), "input": True, "output": True}


@pytest.mark.parametrize("seed", range(10))
def test_a_saved_pattern_is_whole(seed, tmp_path):
    circuit = random_circuit(seed)
    pattern = ftmaps.compile_circuit(circuit, open=True).pattern
    ftmaps.write_pattern(pattern, tmp_path / "a.json")
    loaded = ftmaps.load(tmp_path / "a.json")
    ftmaps.write_pattern(loaded, tmp_path / "b.json")
    assert (tmp_path / "a.json").read_text() == (tmp_path / "b.json").read_text()
    assert loaded.readout == pattern.readout and ftmaps.equiv(circuit, loaded)


def test_a_version_1_file_opens(tmp_path):
    (tmp_path / "old.json").write_text(VERSION_1)
    pattern = ftmaps.read_pattern(tmp_path / "old.json")
    assert pattern.readout.x_corrections == [((0,), True)] and pattern.complex.detector_coordinates == ((0.5,),)


def version_2(earlier=(), vertices=(), record=0):
    sums = [{"earlier": earlier, "vertices": vertices, "flipped": False}]
    return {"version": 2, "readout": {"sums": sums, "records": [record], "x_corrections": [0], "z_corrections": [0]}}


@pytest.mark.parametrize(
    "change, message",
    [
        ({"version": 4}, "format version 4"),
        ({"version": 2}, "in readout: expected the keys"),
        (version_2(earlier=[0]), "not an earlier one"),
        (version_2(vertices=[1]), "has no outcome"),
        (version_2(record=1), "no sum 1"),
        ({"edge": []}, "Did you mean 'edges'"),
        ({"edges": [[0, 2]]}, "no vertex 2"),
        ({"edges": [[0, 1], [1, 0]]}, "given twice"),
        ({"inputs": [0.5]}, "in inputs: expected int"),
        ({"y_measured": [1]}, "is an output"),
        ({"detectors": [[0]]}, "not a chain complex"),
        ({"num_vertices": 10**12}, "max_size="),
    ],
)
def test_bad_pattern_files(change, message, tmp_path):
    (tmp_path / "bad.json").write_text(json.dumps(json.loads(VERSION_1) | change))
    with pytest.raises(FtmapsError, match=message):
        ftmaps.info(ftmaps.read_pattern(tmp_path / "bad.json"))
