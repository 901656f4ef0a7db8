"""Choose, from many candidate checks, a basis that suits a decoder."""

import numpy as np

from ftmaps.algebra import gf2
from ftmaps.algebra.gf2 import Array
from ftmaps.circuits.wiring import Wiring
from ftmaps.complexes.nodes import RECORD, X
from ftmaps.webs.basis import Key, WebPool
from ftmaps.webs.matchable import decoding_cost, even_out, slide_cuts

_COLOURS = 3
_SMALL = 100  # Only so few faces can split into edges, and a second try costs little there.


def best_basis(wiring: Wiring, given: list[Key], candidates: list[Key], *, refined: bool) -> list[Key]:
    """No one weight suits every circuit, so try two: distinct faults, and spacetime volume.

    A `refined` basis keeps the faces of a colour code, and compares the copies of a result in a chain.
    """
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

    def judged(pool: WebPool, rows: list[int]) -> tuple[tuple[float, ...], list[Key]]:
        counts, (spoiled, size) = flips(pool, rows), decoding_cost(pool, fixed + rows, measured.costs)
        if not refined:
            return (False, spoiled, size), [pool.keys[row] for row in rows]
        # A result that lies in three detectors splits, but into edges that mislead a matcher.
        triples = 0 if spoiled else int(np.count_nonzero(counts[wiring.records] > 2))
        # Splitting a colour code's faults into edges spoils its faces, where a fault flips three at most.
        return (counts.max(initial=0) > _COLOURS, spoiled, triples, size), [pool.keys[row] for row in rows]

    for pool in measured.copy(unit_costs=True), measured:
        rows = list(range(len(given), len(keys)))
        pool.descend(rows, fixed + rows)
        rows = pool.independent(pool.by_weight(rows), fixed)
        evened = pool.copy()
        even_out(evened, rows, fixed, measured.costs)
        if refined and flips(pool, rows).max(initial=0) == _COLOURS:
            results.append(judged(pool, rows))
        for option in [pool] if evened.keys == pool.keys else [pool, evened]:
            slide_cuts(option, rows, fixed)
            results.append(judged(option, rows))
        if results[-1][0][1] == 0 and (len(rows) > _SMALL or not results[-1][0][0]):
            break
    return min(results, key=lambda result: result[0])[1]
