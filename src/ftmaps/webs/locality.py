"""Choose, from many candidate checks, a basis that suits a decoder."""

import numpy as np

from ftmaps.algebra import gf2
from ftmaps.algebra.gf2 import Array
from ftmaps.circuits.wiring import Wiring
from ftmaps.complexes.nodes import RECORD, X
from ftmaps.webs.basis import Key, WebPool
from ftmaps.webs.matchable import decoding_cost, even_out, slide_cuts

_COLOURS = 3


def best_basis(wiring: Wiring, given: list[Key], candidates: list[Key]) -> list[Key]:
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
        return np.append(gf2.weights(gf2.transpose(pool.matrix(fixed + rows))), 0)[pool.classes[: webs.shape[1]]]

    for pool in measured.copy(unit_costs=True), measured:
        rows = list(range(len(given), len(keys)))
        pool.descend(rows, fixed + rows)
        rows = pool.independent(pool.by_weight(rows), fixed)
        plain, evened = pool.copy(), pool.copy()
        even_out(evened, rows, fixed, measured.costs)
        faces = flips(plain, rows).max(initial=0) <= _COLOURS
        for option in [pool] if evened.keys == pool.keys else [pool, evened]:
            slide_cuts(option, rows, fixed)
            # Splitting a colour code's faults into edges spoils its faces, and gains nothing.
            option = plain if faces and flips(option, rows).max(initial=0) > _COLOURS else option
            spoiled, size = decoding_cost(option, fixed + rows, measured.costs)
            # A result that lies in three detectors splits, but into edges that mislead a matcher.
            triples = 0 if spoiled else np.count_nonzero(flips(option, rows)[wiring.records] > 2)
            results.append(((spoiled, triples, size), [option.keys[row] for row in rows]))
        if results[-1][0][0] == 0:
            break
    return min(results, key=lambda result: result[0])[1]
