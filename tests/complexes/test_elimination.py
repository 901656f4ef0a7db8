import numpy as np
import pytest
import stim
from oracles import dense, rank

from ftmaps import FtmapsError
from ftmaps.complexes import elimination, gf2, paulis
from ftmaps.complexes.elimination import sweep_back


def random_matrix(seed):
    rng = np.random.default_rng(seed)
    return gf2.as_matrix(rng.random(rng.integers(0, 25, 2)) < rng.choice([0.08, 0.2, 0.5]), "matrix")


@pytest.mark.parametrize("seed", range(40))
def test_rank_and_kernel_agree_with_dense_elimination(seed):
    matrix = random_matrix(seed)
    kernel = elimination.kernel(matrix)
    assert elimination.rank(matrix) == len(elimination.independent_rows(matrix)) == rank(matrix)
    assert kernel.shape[0] == rank(kernel) == matrix.shape[1] - rank(matrix)
    assert not (dense(matrix) @ dense(kernel).T % 2).any()
    rest = elimination.kernel(matrix, known=kernel[:2])
    assert rank(rest, kernel[:2]) == kernel.shape[0] == rest.shape[0] + kernel[:2].shape[0]


@pytest.mark.parametrize("seed", range(20))
def test_express_solves_exactly_the_vectors_in_the_span(seed):
    matrix = random_matrix(seed)
    vectors = gf2.stack(gf2.add(matrix, matrix[::-1]), gf2.identity(matrix.shape[1]))
    for vector, terms in zip(dense(vectors), elimination.express(vectors, matrix), strict=True):
        assert (terms is None) == (rank(matrix, [vector]) > rank(matrix))
        assert terms is None or (dense(matrix)[list(terms)].sum(axis=0) % 2 == vector).all()


def test_back_substitution_solves_the_triangular_system():
    rng = np.random.default_rng(0)
    successors, seeds = np.triu(rng.random((60, 60)) < 0.04, 1), rng.random((60, 5)) < 0.05
    solution = dense(sweep_back(gf2.as_matrix(successors, "a"), gf2.as_matrix(seeds, "b")))
    assert solution.any() and (solution == (seeds + successors.astype(int) @ solution) % 2).all()


def test_sums_keep_their_parity_past_255_terms():
    ones = gf2.as_matrix(np.ones((1, 513)), "ones")
    assert gf2.product(ones, ones.T).nnz == 1 and gf2.product(ones[:, 1:], ones[:, 1:].T).nnz == 0


@pytest.mark.parametrize("text", ["-X_YZ", "-xiyz", "-X0*Y2*Z3", "- x0 y2 z3", "-X.YZ"])
def test_pauli_spellings(text):
    assert paulis.as_pauli(text) == stim.PauliString("-X_YZ")


@pytest.mark.parametrize("value, message", [([[0, 2]], "row 0, column 1 is 2"), ([[0], [1, 1]], "rectangular")])
def test_bad_matrices_are_refused(value, message):
    with pytest.raises(FtmapsError, match=message):
        gf2.as_matrix(value, "H")


def test_the_hash_of_a_row_is_the_same_in_a_tall_matrix():
    rows = np.random.default_rng(0).integers(0, 2, (40_000, 5))
    expected = np.bitwise_xor.reduce(gf2.random_keys(5) * rows[:, :, None].astype(np.uint64), axis=1)
    assert np.array_equal(gf2.fingerprints(gf2.as_matrix(rows, "rows")), expected)
