import tracemalloc

import numpy as np
import pytest
import stim
from oracles import dense, rank

import ftmaps
from ftmaps import Code, FtmapsError
from ftmaps.complexes.paulis import product_texts


def test_hx_and_hz_are_the_matrices_given():
    hx, hz = [[1, 1, 1, 1], [1, 1, 1, 1]], [[0, 0, 1, 1], [1, 1, 0, 0]]
    code = Code.from_css(hx, hz)
    assert code.is_css and (code.hx.toarray().tolist(), code.hz.toarray().tolist()) == (hx, hz)
    assert ftmaps.named_code("repetition:3").hx.shape == (0, 3)
    gauges = ftmaps.named_code("bacon-shor:3")
    assert Code.from_css(gauges.hx, gauges.hz, gauge=True).k == 1


def test_css_is_a_property_of_the_group():
    code = Code.from_paulis(["XXXX", "YYYY"])
    assert code.is_css and rank(code.hx, [[1] * 4]) == rank(code.hz, [[1] * 4]) == rank(code.hz) == 1


@pytest.mark.parametrize("name", ["five-qubit", "xzzx:3", "four-qubit-ladder"])
def test_a_code_that_is_not_css_has_no_hx(name):
    assert not ftmaps.named_code(name).is_css
    with pytest.raises(FtmapsError, match="not CSS"):
        _ = ftmaps.named_code(name).hx


@pytest.mark.parametrize("a", ["x^3+y+y^2", "x**3 + y + y*y", "x³+y+y²", "x^{3} y^0 + y^-5 + y^2 + 1 + x^12"])
def test_polynomials_give_the_gross_code(a):
    x = np.kron(np.roll(np.eye(12, dtype=int), 1, axis=1), np.eye(6, dtype=int))
    y = np.kron(np.eye(12, dtype=int), np.roll(np.eye(6, dtype=int), 1, axis=1))
    code = ftmaps.bivariate_bicycle((12, 6), a, "y^3+x+x^2")
    assert (dense(code.hx) == np.hstack([x @ x @ x + y + y @ y, y @ y @ y + x + x @ x])).all() and code.k == 12


@pytest.mark.parametrize("a", ["", "x+", "x+z", "2x", "x^", "x^1 2", "x-1", "(1+x)y"])
def test_what_is_no_polynomial_is_refused(a):
    with pytest.raises(FtmapsError, match="is not a term"):
        ftmaps.bivariate_bicycle((3, 3), a, "y")


def test_the_four_qubit_ladder_is_as_in_the_paper():
    code = ftmaps.named_code("four-qubit-ladder")
    foliation = ftmaps.foliate(code, rounds=1)
    assert (code.n, code.k) == (4, 1) and ftmaps.verify(foliation.maps)
    # The last round measures only Z, but follows one of type XZ.
    assert foliation.round_types == ["X", "Z", "XZ", "XZ"]
    # Its six detectors compare XXXX, YYYY and ZZZZ: two carry them in, two lie within, and two carry them out.
    rounds = [product_texts(checks) for checks in code.rounds]
    look = "MPP X0*X1*X2*X3 Z0*Z1*Z2*Z3"
    circuit = stim.Circuit("\n".join([look, *(f"MPP {' '.join(checks)}" for checks in rounds), look]))
    assert circuit.count_determined_measurements(unknown_input=True) == 6
    assert ftmaps.distance(foliation.pattern).lower == 2


@pytest.mark.parametrize(
    "code",
    [
        Code.from_paulis(["IXXIXX", "IZZIZZ"]),
        Code.from_paulis(["XIXII", "ZIIIZ", "IIYII"], gauge=True),
        Code.from_schedule([["ZZII"], ["IXIX"]]),
        Code.from_paulis(["III"]),
    ],
)
def test_info_counts_idle_qubits_as_the_whole_complex_does(code):
    assert ftmaps.info(code) == {"n": code.n, "k": code.k} | ftmaps.info(code.complex)


def test_info_builds_nothing_for_idle_qubits():
    code = Code.from_paulis(["X0*X1999990", "Z0*Z1999990"])
    tracemalloc.start()
    sizes = ftmaps.info(code)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (sizes["k"], sizes["observables"], sizes["reduced_errors"]) == (1999989, 3999978, 3999980)
    assert peak < 200e6
