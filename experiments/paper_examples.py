"""Draw the examples of arXiv:2509.09603, and assert what the paper claims of each.

python experiments/paper_examples.py OUT
"""

import sys
import warnings
from pathlib import Path

import stim

import ftmaps


def bacon_shor(out):
    """Section 2: rule A turns the 4 x 4 Bacon-Shor code into two repetition codes of length 4."""
    maps = ftmaps.apply_rules(ftmaps.named_code("bacon-shor:4").complex)
    assert ftmaps.verify(maps, exhaustive=True)
    assert (maps.source.num_errors, maps.target.num_errors, maps.target.num_gauges) == (32, 8, 0)
    assert ftmaps.distance(maps.source).lower == ftmaps.distance(maps.target).lower == 4
    ftmaps.draw(maps, out / "bacon_shor.png")


def spacetime_code(out):
    """Section 3: a circuit with four measurements and one input stabilizer keeps one logical qubit."""
    circuit = stim.Circuit("MPP X1*Z2\nTICK\nCX 1 0 2 3\nTICK\nMPP X0*X1 Z2 Z3")
    spacetime = ftmaps.Spacetime(circuit, open=True, input_stabilizers=["Z3"], record_nodes=False, layered=True)
    assert (spacetime.complex.num_detectors, spacetime.complex.homology_dimension) == (7, 2)
    assert len(spacetime.complete_detectors) == 2
    ftmaps.draw(spacetime, out / "spacetime_complex.png", kind="reduction")
    ftmaps.draw(ftmaps.Spacetime(circuit, open=True, input_stabilizers=["Z3"]), out / "detector.png", detector=0)


def cluster_state_complex(out):
    """Section 4: a pattern that measures ZZ is equivalent to its circuit, and has two detectors."""
    edges = [(2, 4), (3, 5), (0, 2), (1, 3), (1, 6), (0, 6)]
    pattern = ftmaps.Pattern(7, edges, inputs=[4, 5], outputs=[0, 1], input_stabilizers=["ZZ"])
    assert ftmaps.verify(ftmaps.pattern_maps(pattern), exhaustive=True) and pattern.complex.num_detectors == 2
    for kind in "cluster", "complex", "compressed", "co-compressed":
        ftmaps.draw(pattern, out / f"zz_{kind}.png", kind=kind)


def compiled_gates(out):
    """Section 5: H takes 2 vertices, two CZs take 6, and the transversal S takes 14, two of them in Y."""
    transversal = "MZZ 0 1\nMXX 0 1\nS 0 1\nMXX 0 1\nMZZ 0 1"
    for name, text, vertices in ("h", "H 0", 2), ("two_czs", "CZ 0 1 0 1", 6), ("transversal_s", transversal, 14):
        compiled = ftmaps.compile_circuit(stim.Circuit(text), open=True)
        assert ftmaps.verify(compiled.maps, exhaustive=True) and compiled.pattern.num_vertices == vertices
        ftmaps.draw(compiled.pattern, out / f"{name}.png")
    assert len(compiled.pattern.y_measured) == 2
    assert len(ftmaps.Spacetime(stim.Circuit(transversal), open=True).complete_detectors) == 2
    assert not ftmaps.equiv(stim.Circuit("CZ 0 1 0 1"), stim.Circuit())


def foliated_codes(out):
    """Sections 6 and 7: foliation keeps k and the distance of stabilizer and subsystem codes."""
    for name, rounds, distance in ("steane", 1, 3), ("five-qubit", 1, 3), ("4-1-2", 2, 2):
        code = ftmaps.named_code(name)
        foliation = ftmaps.foliate(code, rounds=rounds)
        assert ftmaps.verify(foliation.maps) and foliation.pattern.complex.homology_dimension == 2 * code.k
        assert ftmaps.distance(foliation.pattern).lower == ftmaps.distance(code).lower == distance
        ftmaps.draw(foliation.pattern, out / f"foliated_{name}.png")
    ladder = ftmaps.foliate(ftmaps.named_code("four-qubit-ladder"), rounds=1)
    assert ftmaps.verify(ladder.maps) and ladder.round_types == ["X", "Z", "XZ", "XZ"]
    ftmaps.draw(ladder.pattern, out / "foliated_ladder.png")


def main(out):
    out.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", ftmaps.FtmapsWarning)
    for example in bacon_shor, spacetime_code, cluster_state_complex, compiled_gates, foliated_codes:
        example(out)
        print(f"confirmed. {example.__doc__}")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "results/paper"))
