"""Choose, from many candidate checks, a basis that suits a decoder."""

import numpy as np

from ftmaps.algebra import gf2
from ftmaps.circuits.wiring import Wiring
from ftmaps.complexes.nodes import RECORD, X
from ftmaps.webs.basis import Key, WebPool
from ftmaps.webs.matchable import decoding_cost, even_out, slide_cuts


def best_basis(wiring: Wiring, given: list[Key], candidates: list[Key]) -> list[Key]:
    """No one weight suits every circuit, so try two: distinct faults, and spacetime volume."""
    keys = given + [check for check in dict.fromkeys(candidates) if check]
    webs = wiring.webs(keys, as_written=False)
    xs = np.flatnonzero(wiring.kinds == X)
    with_ys = gf2.join(webs, gf2.add(gf2.take_columns(webs, xs), gf2.take_columns(webs, xs + 1)))
    volumes = np.where(wiring.kinds == RECORD, 2, wiring.ends - wiring.layers + 1)
    measured = WebPool(with_ys, keys, np.concatenate([volumes, volumes[xs]]))
    fixed, results = list(range(len(given))), []
    for pool in measured.copy(unit_costs=True), measured:
        rows = list(range(len(given), len(keys)))
        pool.descend(rows, fixed + rows)
        rows = pool.independent(pool.by_weight(rows), fixed)
        evened = pool.copy()
        even_out(evened, rows, fixed, measured.costs)
        for option in [pool] if evened.keys == pool.keys else [pool, evened]:
            slide_cuts(option, rows, fixed)
            results.append((decoding_cost(option, fixed + rows, measured.costs), [option.keys[row] for row in rows]))
        if results[-1][0][0] == 0:
            break
    return min(results, key=lambda result: result[0])[1]
