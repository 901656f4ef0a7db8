"""Sparse matrices over GF(2), held as SciPy CSR arrays of ones with sorted indices."""

from collections.abc import Collection, Sequence
from itertools import chain, pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ftmaps.support.errors import FtmapsError

Matrix: TypeAlias = Any  # scipy.sparse.csr_array, which has no annotations of its own
Array: TypeAlias = NDArray[Any]
_HASHED_ROWS = 2**14  # At one time, so that their keys stay in the cache.


def as_matrix(value: Any, name: str) -> Matrix:
    """A checked copy of a user's dense or sparse 0/1 matrix."""
    try:
        entries = value if sparse.issparse(value) else np.asarray(value, dtype=float)
    except (TypeError, ValueError) as error:
        raise FtmapsError(f"{name} is not a rectangular table of numbers") from error
    if entries.ndim != 2:
        raise FtmapsError(f"{name} must have 2 dimensions, not {entries.ndim}")
    matrix = sparse.csr_array(entries, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if (wrong := np.flatnonzero(matrix.data != 1)).size:
        row = np.searchsorted(matrix.indptr, wrong[0], side="right") - 1
        raise FtmapsError(
            f"{name} must hold only 0 and 1, but row {row}, column {matrix.indices[wrong[0]]} "
            f"is {matrix.data[wrong[0]]:g}"
        )
    return _ones(matrix.indices, matrix.indptr, matrix.shape[1])


def _ones(indices: Array, indptr: Array, width: int) -> Matrix:
    kind = np.int32 if max(len(indices), width) < 2**31 else np.int64
    parts = np.ones(len(indices), np.uint8), indices.astype(kind, copy=False), indptr.astype(kind, copy=False)
    return sparse.csr_array(parts, shape=(len(indptr) - 1, width))


def mod2(matrix: Any) -> Matrix:
    """Reduce a freshly computed matrix, in place. Sums in uint8 wrap at 256, which keeps their parity."""
    result = sparse.csr_array(matrix, dtype=np.uint8)
    result.sum_duplicates()
    result.data &= 1
    result.eliminate_zeros()
    return result


def freeze(matrix: Matrix) -> Matrix:
    matrix.sort_indices()
    for part in (matrix.data, matrix.indices, matrix.indptr):
        part.flags.writeable = False
    return matrix


def zeros(height: int, width: int) -> Matrix:
    return sparse.csr_array((height, width), dtype=np.uint8)


def identity(size: int) -> Matrix:
    return unit_rows(np.arange(size), size)


def unit_rows(columns: Any, width: int) -> Matrix:
    """Row i has a one at `columns[i]`, or is zero where that is negative."""
    columns = np.asarray(columns, dtype=np.int64)
    return _ones(columns[columns >= 0], np.concatenate([[0], np.cumsum(columns >= 0)]), width)


def from_entries(rows: Any, columns: Any, shape: tuple[int, int]) -> Matrix:
    """The matrix with the given entries. An entry given twice cancels."""
    kind = np.int32 if max(shape) < 2**31 else np.int64
    places = np.asarray(rows, dtype=kind).ravel(), np.asarray(columns, dtype=kind).ravel()
    return mod2(sparse.coo_array((np.ones(places[0].size, np.uint8), places), shape=shape))


def from_rows(rows: Sequence[Collection[int]], width: int) -> Matrix:
    """The matrix whose rows have the given supports. A column given twice cancels."""
    sizes = np.fromiter(map(len, rows), np.int64, len(rows))
    return from_runs(np.fromiter(chain.from_iterable(rows), np.int64, sizes.sum()), sizes, width)


def from_runs(columns: Array, sizes: Array, width: int) -> Matrix:
    """The same for supports of these `sizes`, given one after another. The array is taken over."""
    return mod2(_ones(columns, _offsets(sizes), width))


def from_arrays(rows: Sequence[Array], width: int) -> Matrix:
    """The same for supports that are sorted arrays, with no column twice."""
    indptr = _offsets(np.fromiter(map(len, rows), np.int64, len(rows)))
    return _ones(np.concatenate(rows) if rows else indptr[:0], indptr, width)


def _offsets(sizes: Array) -> Array:
    offsets = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(sizes, out=offsets[1:])
    return offsets


def to_arrays(matrix: Matrix) -> list[Array]:
    indices = matrix.indices
    return [indices[start:end] for start, end in pairwise(matrix.indptr.tolist())]


def to_rows(matrix: Matrix) -> list[list[int]]:
    indices = matrix.indices.tolist()
    return [indices[start:end] for start, end in pairwise(matrix.indptr.tolist())]


def row(matrix: Matrix, index: int) -> Array:
    support: Array = matrix.indices[matrix.indptr[index] : matrix.indptr[index + 1]]
    return support


def weights(matrix: Matrix) -> Array:
    """The number of ones in each row."""
    return np.asarray(np.diff(matrix.indptr))


def row_ranges(matrix: Matrix, values: Array) -> tuple[Array, Array]:
    """For each row, the least and the greatest value of its columns; or 0 and 0."""
    least, greatest = np.zeros((2, matrix.shape[0]), values.dtype)
    filled = weights(matrix) > 0
    least[filled] = np.minimum.reduceat(values[matrix.indices], matrix.indptr[:-1][filled])
    greatest[filled] = np.maximum.reduceat(values[matrix.indices], matrix.indptr[:-1][filled])
    return least, greatest


def transpose(matrix: Matrix) -> Matrix:
    return sparse.csr_array(matrix.T)


def product(first: Matrix, *others: Matrix) -> Matrix:
    for other in others:
        first = mod2(first @ other)
    return first


def add(first: Matrix, second: Matrix) -> Matrix:
    return mod2(first + second)


def equal(first: Matrix, second: Matrix) -> bool:
    return bool(first.shape == second.shape and add(first, second).nnz == 0)


def stack(*matrices: Matrix) -> Matrix:
    return sparse.csr_array(sparse.vstack(matrices, format="csr", dtype=np.uint8))


def join(*matrices: Matrix) -> Matrix:
    """The matrices side by side."""
    return sparse.csr_array(sparse.hstack(matrices, format="csr", dtype=np.uint8))


def take_columns(matrix: Matrix, columns: Any) -> Matrix:
    return mod2(matrix[:, np.asarray(columns, dtype=np.int64)])


def first_entry(matrix: Matrix) -> tuple[int, int] | None:
    """The row and column of the first one, if there is any."""
    if not matrix.nnz:
        return None
    return int(np.flatnonzero(weights(matrix))[0]), int(matrix.indices[0])


def random_keys(count: int) -> Array:
    """Fixed pseudo-random 128-bit keys, as rows of two words."""
    return np.random.default_rng(0x5EED).integers(0, 2**64, size=(count, 2), dtype=np.uint64)


def fingerprints(matrix: Matrix, keys: Array | None = None) -> Array:
    """A linear 128-bit hash of each row: the XOR of its columns' keys."""
    keys = random_keys(matrix.shape[1]) if keys is None else keys
    hashes = np.empty((matrix.shape[0], 2), np.uint64)
    for start in range(0, len(hashes), _HASHED_ROWS):
        bounds = matrix.indptr[start : start + _HASHED_ROWS + 1]
        running = np.zeros((bounds[-1] - bounds[0] + 1, 2), np.uint64)
        keys.take(matrix.indices[bounds[0] : bounds[-1]], axis=0, out=running[1:], mode="clip")
        np.bitwise_xor.accumulate(running, axis=0, out=running)
        ends = running.take(bounds - bounds[0], axis=0)
        np.bitwise_xor(ends[1:], ends[:-1], out=hashes[start : start + _HASHED_ROWS])
    return hashes


def group_keys(keys: Array) -> tuple[Array, Array]:
    """Number the distinct nonzero keys in order of appearance.

    Returns each key's class (-1 for zero), and the first member of each class.
    """
    if not len(keys):
        return np.zeros(0, np.int64), np.zeros(0, np.int64)
    order, starts = _runs(keys)
    firsts = np.minimum.reduceat(order, np.flatnonzero(starts))
    representatives = np.sort(firsts[(keys[firsts, 0] | keys[firsts, 1]) > 0])
    numbers = np.full(len(keys), -1)
    numbers[representatives] = np.arange(len(representatives))
    classes = np.empty(len(keys), np.int64)
    classes[order] = numbers[firsts][np.cumsum(starts) - 1]
    return classes, representatives


def _runs(keys: Array) -> tuple[Array, Array]:
    """An order that brings equal keys together, and a mask of the places in it where a new key starts."""
    # Sorting is many times quicker than finding the order, so each key's number takes the place of its last bits.
    index_bits = np.uint64(2 ** len(keys).bit_length() - 1)
    packed = keys[:, 0] & ~index_bits
    packed |= np.arange(len(keys), dtype=np.uint64)
    packed.sort()
    order = (packed & index_bits).view(np.int64)
    starts = _changes(keys.take(order, axis=0))
    packed |= index_bits
    # Keys that differ only in those bits may lie mixed, and are put in order among themselves.
    if (clashes := np.flatnonzero(starts[1:] & (packed[1:] == packed[:-1]))).size:
        mixed = np.flatnonzero(np.isin(packed, packed[clashes]))
        order[mixed] = order[mixed][np.lexsort(keys[order[mixed]].T[::-1])]
        starts[mixed] = _changes(keys[order[mixed]])
    return order, starts


def _changes(keys: Array) -> Array:
    return np.concatenate([[True], (keys[1:, 0] != keys[:-1, 0]) | (keys[1:, 1] != keys[:-1, 1])])


def group_rows(matrix: Matrix) -> tuple[Array, Array]:
    """`group_keys` for rows. Two given rows that differ are confused with probability 2^-128."""
    return group_keys(fingerprints(matrix))
