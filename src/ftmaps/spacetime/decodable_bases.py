"""Choose, from many candidate parities, a basis of detectors that suits a decoder.

Any basis of the same span sees the same errors, but a matcher needs one in which each fault flips at most two
detectors, or splits into faults that do. We make the candidates light, keep the lightest independent ones, and then
add detectors to one another where that lets more faults split. Several such bases are built, and the best is kept.
"""

import math
from collections.abc import Sequence
from itertools import compress

import numpy as np

from ftmaps.circuits.wiring import Wiring
from ftmaps.complexes import gf2
from ftmaps.complexes.complex import RECORD, X
from ftmaps.complexes.gf2 import Array, Matrix
from ftmaps.complexes.graphs import components, double_cover
from ftmaps.spacetime.light_bases import Key, WebPool

_COLOURS = 3  # The most detectors that one fault flips in a colour code.
_SMALL = 100  # Only so few faces can split into edges, and a second try costs little there.
_ATTEMPTS = 12  # Rounds of changes to a basis. Each is a pass over the whole model, and gains less than the last.
_PENALTIES = np.array([0, 0, 0, 4, 1, *range(8, 200, 4)])  # By the number of detectors that a fault flips.
_MOST_UNDECOMPOSABLE_SHARE = 0.25  # Past this share of the faults, the code is not one for matching.
_HOPELESS_SHARE = 0.6  # And past this, as in a bicycle code, no change of basis brings it near.
# The ways to part three or four detectors into two edges.
_SPLITS = {
    3: np.array([[(0, 1), (2, 2)], [(0, 2), (1, 1)], [(1, 2), (0, 0)]]),
    4: np.array([[(0, 1), (2, 3)], [(0, 2), (1, 3)], [(0, 3), (1, 2)]]),
}


def best_basis(wiring: Wiring, given: list[Key], candidates: list[Key], *, refined: bool) -> list[Key]:
    """A `refined` basis keeps the faces of a colour code, compares the copies of a result in a chain, and leaves flags
    out of the checks if that suits a matcher."""
    score, basis = _scored_basis(wiring, given, candidates, refined)
    if refined and any(score[1:3]) and (flags := _flags(wiring, given, candidates)):
        # Adding a flag to the checks that its hook flips makes them lighter, but its result then lies in all of them.
        other, checks = _scored_basis(wiring, given, [check - flags for check in candidates], refined)
        if not other[1] and other[1:3] < score[1:3]:
            return checks + [frozenset([flag]) for flag in sorted(flags)]
    return basis


def _flags(wiring: Wiring, given: list[Key], candidates: list[Key]) -> Key:
    """The results that one reset fixes."""
    singles = sorted({min(key) for key in candidates if len(key) == 1}.difference(*given))
    webs = wiring.webs([[node] for node in singles], as_written=False)
    resets = gf2.weights(gf2.take_columns(webs, np.flatnonzero(wiring.fresh)))
    return frozenset(compress(singles, resets == 1))


def _scored_basis(
    wiring: Wiring, given: list[Key], candidates: list[Key], refined: bool
) -> tuple[tuple[float, ...], list[Key]]:
    """No one weight suits every circuit, so try two: distinct faults, and spacetime volume."""
    keys = given + [check for check in dict.fromkeys(candidates) if check]
    webs = wiring.webs(keys, as_written=False)
    xs = np.flatnonzero(wiring.kinds == X)
    with_ys = gf2.join(webs, gf2.add(gf2.take_columns(webs, xs), gf2.take_columns(webs, xs + 1)))
    volumes = np.where(wiring.kinds == RECORD, 2, wiring.ends - wiring.layers + 1)
    measured = WebPool(with_ys, keys, np.concatenate([volumes, volumes[xs]]))
    fixed, results = list(range(len(given))), []

    def flips(pool: WebPool, rows: list[int]) -> Array:
        """How many detectors each node flips."""
        return np.bincount(pool.matrix(fixed + rows).indices, minlength=pool.width + 1)[pool.classes[: webs.shape[1]]]

    def scored(pool: WebPool, rows: list[int]) -> tuple[tuple[float, ...], list[Key]]:
        counts, (undecomposable, size) = flips(pool, rows), decoding_cost(pool, fixed + rows, measured.costs)
        if not refined:
            return (False, undecomposable, size), [pool.keys[row] for row in rows]
        # A result that lies in three detectors splits, but into edges that mislead a matcher.
        triples = 0 if undecomposable else int(np.count_nonzero(counts[wiring.records] > 2))
        # Splitting a colour code's faults into edges spoils its faces, where a fault flips three at most.
        return (counts.max(initial=0) > _COLOURS, undecomposable, triples, size), [pool.keys[row] for row in rows]

    for pool in measured.copy(unit_costs=True), measured:
        rows = list(range(len(given), len(keys)))
        pool.reduce_weights(rows, fixed + rows)
        rows = pool.independent(pool.by_weight(rows), fixed)
        reduced = pool.copy()
        if _Symptoms(pool.matrix(fixed + rows)).share < _HOPELESS_SHARE:
            reduce_hyperedges(reduced, rows, fixed, measured.costs)
        if refined and flips(pool, rows).max(initial=0) == _COLOURS:
            results.append(scored(pool, rows))
        for option in [pool] if reduced.keys == pool.keys else [pool, reduced]:
            move_cuts_to_boundary(option, rows, fixed)
            results.append(scored(option, rows))
        if results[-1][0][1] == 0 and (len(rows) > _SMALL or not results[-1][0][0]):
            break
    return min(results, key=lambda result: result[0])


def reduce_hyperedges(pool: WebPool, rows: Sequence[int], fixed: Sequence[int], volumes: Array) -> None:
    """Add detectors to one another while that turns faults that flip three, or five, into ones that split."""
    everything = [*rows, *fixed]
    for _ in range(_ATTEMPTS):
        webs = pool.matrix(everything).astype(np.int64)
        flips = np.bincount(webs.indices, minlength=pool.width)
        now, more, fewer = (volumes * _PENALTIES[np.clip(flips + step, 0, len(_PENALTIES) - 1)] for step in (0, 1, -1))
        movable = webs[: len(rows)]
        movable.data = (fewer - more)[movable.indices]
        movable.eliminate_zeros()
        moves = (movable @ webs.T).tocoo()
        changes = moves.data + (webs @ (more - now))[moves.col]
        gains = np.flatnonzero((changes < 0) & (moves.row != moves.col))
        gains = gains[np.argsort(changes[gains], kind="stable")]
        touched, blocked = np.zeros(pool.width, bool), set()
        for row, other in zip(*np.array(everything, int)[[moves.row[gains], moves.col[gains]]].tolist(), strict=True):
            if other not in blocked and not touched[pool.webs[other]].any():
                touched[pool.webs[other]] = True
                pool.webs[row], pool.keys[row] = pool.total([row, other])
                blocked.discard(row)
            blocked.add(other)
        if not touched.any():
            return


def move_cuts_to_boundary(pool: WebPool, rows: Sequence[int], fixed: Sequence[int]) -> None:
    """Move each detector that spoils matching onto the boundary of the graph that the others form.

    A global check, such as the product of all edges of a Floquet code, cuts across the graph wherever it is
    lightest. Adding the detectors on one side of the cut slides it to where faults flip one detector.
    """
    everything = np.sort([*fixed, *rows]).astype(int)
    symptoms, untried = _Symptoms(pool.matrix(everything.tolist())), np.isin(everything, rows)
    for _ in range(_ATTEMPTS):
        blame = np.bincount(symptoms.distinct[symptoms.undecomposable].indices, minlength=len(everything)) * untried
        if not blame.any() or symptoms.is_unfit_for_matching:
            return
        index = np.flatnonzero(blame == blame.max())[-1]
        row, untried[index] = everything[index], False
        before = pool.webs[row], pool.keys[row]
        if not (cuts := _cuts(symptoms.distinct, index)):
            continue
        for sides in cuts:
            sums = [pool.total([row, *everything[side].tolist()]) for side in sides]
            pool.webs[row], pool.keys[row] = min(sums, key=lambda total: pool.costs[total[0]].sum())
        changed = _Symptoms(pool.matrix(everything.tolist()))
        if changed.undecomposable.sum() < symptoms.undecomposable.sum():
            symptoms = changed
        else:
            pool.webs[row], pool.keys[row] = before


def decoding_cost(pool: WebPool, rows: Sequence[int], volumes: Array) -> tuple[float, ...]:
    """Lower is better: the volume of the faults that do not split into edges, then the model's size."""
    symptoms = _Symptoms(webs := pool.matrix(rows))
    if symptoms.is_unfit_for_matching:
        return math.inf, webs.nnz
    return int(volumes[np.append(symptoms.undecomposable, False)[symptoms.classes]].sum()), webs.nnz


class _Symptoms:
    """The `distinct` sets of webs that faults flip. An `undecomposable` one is neither an edge nor two."""

    def __init__(self, webs: Matrix) -> None:
        columns, size = gf2.transpose(webs), webs.shape[0]
        self.classes, firsts = gf2.group_rows(columns)
        self.distinct = columns[firsts]
        weights = gf2.weights(self.distinct)

        def ends(weight: int) -> Array:
            return np.asarray(self.distinct[weights == weight].indices.reshape(-1, weight).T, np.int64)

        # An edge to the boundary has the same detector at both ends.
        edges = np.sort(np.concatenate([ends(1)[0] * (size + 1), ends(2)[0] * size + ends(2)[1], [size * size]]))
        self.undecomposable = weights > 4
        for weight, splits in _SPLITS.items():
            own = ends(weight)
            keys = own[splits[..., 0]] * size + own[splits[..., 1]]
            self.undecomposable[weights == weight] = ~(edges[np.searchsorted(edges, keys)] == keys).all(axis=1).any(
                axis=0
            )
        self.share = self.undecomposable.sum() / max(len(firsts) + (self.classes < 0).any(), 1)
        self.is_unfit_for_matching = self.share > _MOST_UNDECOMPOSABLE_SHARE


def _cuts(symptoms: Matrix, row: int) -> list[tuple[Array, Array]]:
    """In each connected part of the others' graph that `row` cuts in two, the two sides."""
    size, rest = symptoms.shape[1], symptoms.copy()
    rest.data[rest.indices == row] = 0
    rest.eliminate_zeros()
    weights, at_boundary = gf2.weights(rest), np.zeros(size, bool)
    at_boundary[rest[weights == 1].indices] = True
    ends, crossed = rest[weights == 2].indices.reshape(-1, 2), (gf2.weights(symptoms) > weights)[weights == 2]
    # Two boundary faults together look like an edge, but do not tie their ends to one side.
    ties = ~at_boundary[ends].all(axis=1)
    (first, second), crossed = ends[ties].T, crossed[ties]
    # On two copies of the graph that the cut's edges cross between, the sides of a part come apart.
    own, twin = components(*double_cover(first, second, crossed, size), 2 * size).reshape(2, size)
    parts = np.minimum(own, twin)
    cut = np.isin(parts, parts[first[crossed]]) & (own != twin)
    starts = np.sort(np.flatnonzero(cut)[np.unique(parts[cut], return_index=True)[1]])
    return [(np.flatnonzero(own == twin[start]), np.flatnonzero(own == own[start])) for start in starts]
