import pytest
import stim
from oracles import generated

import ftmaps
from ftmaps import FtmapsError, FtmapsWarning


def counts(figure, panel=0):
    """How many markers each legend entry has."""
    found = {}
    for each in figure.axes[panel].collections:
        found[each.get_label()] = found.get(each.get_label(), 0) + len(each.get_offsets())
    return {label: count for label, count in found.items() if not label.startswith("_")}


def test_a_complex_before_and_after_reduction():
    figure = ftmaps.draw(ftmaps.named_code("bacon-shor:3"), kind="reduction")
    assert counts(figure) == {"gauge": 12, "detector": 4, "X error": 9, "Z error": 9}
    assert counts(figure, 1) == {"detector": 4, "X error": 3, "Z error": 3}


def test_a_cluster_marks_its_ports_and_y_measurements():
    pattern = ftmaps.compile_circuit(stim.Circuit("S 0"), open=True).pattern
    marks = {"input": 1, "measured in X": 1, "measured in Y": 1, "output": 1}
    assert counts(ftmaps.draw(pattern)) == marks
    for kind in "compressed", "co-compressed":
        assert counts(ftmaps.draw(pattern, kind=kind)) == marks | {"X on a port": 2}


def test_overlays_on_a_circuit():
    circuit = generated("repetition_code:memory")
    assert counts(ftmaps.draw(circuit, witness=True)) == {"X fault": 3}
    for overlay in {"detector": 2}, {"observable": 0}:
        assert {text.get_text() for text in ftmaps.draw(circuit, **overlay).legends[0].texts} == {"Z", "result"}
    with pytest.raises(FtmapsError, match="no detector 99"):
        ftmaps.draw(circuit, detector=99)


@pytest.mark.parametrize("kind", ["complex", "cluster", "compressed", "circuit"])
def test_something_too_large_gets_a_window_and_says_so(kind):
    with pytest.warns(FtmapsWarning, match="too large"):
        assert "a window of" in ftmaps.draw(generated(distance=5), kind=kind).axes[0].get_title()


@pytest.mark.parametrize("kind", ["complex", "reduction", "cluster", "compressed", "circuit"])
@pytest.mark.parametrize("suffix, start", [("svg", b"<?xml"), ("PNG", b"\x89PNG"), ("pdf", b"%PDF")])
def test_formats_even_for_an_empty_circuit(kind, suffix, start, tmp_path):
    ftmaps.draw(stim.Circuit(), tmp_path / f"a.{suffix}", kind=kind)
    assert (tmp_path / f"a.{suffix}").read_bytes().startswith(start)
