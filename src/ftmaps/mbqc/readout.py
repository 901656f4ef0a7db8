"""Which outcomes of a pattern stand for a circuit's records, and which corrections its outputs need."""

import numpy as np

from ftmaps.algebra import gf2
from ftmaps.algebra.gf2 import Array
from ftmaps.circuits.view import View
from ftmaps.mbqc.pattern import Parity, Pattern, Readout


def find_readout(view: View, pattern: Pattern, faults: Array, signs: Array) -> Readout:
    """An unexpected outcome is a known fault of the circuit. Follow each to the records and outputs.

    Z on vertex v is the wiring's node `faults[v]`. With all outcomes 0, the graph is off by the `signs`.
    """
    wiring = view.wiring
    targets = np.concatenate([wiring.records, wiring.last_nodes(view.ends.outputs)])
    webs = wiring.webs(targets[:, None].tolist(), as_written=True)
    measured = np.isin(np.arange(len(faults)), pattern.outputs, invert=True)
    outcomes = gf2.product(
        webs,
        gf2.unit_rows(
            np.where(measured & ~np.isin(np.arange(len(faults)), pattern.discarded), faults, -1), webs.shape[1]
        ).T,
    )
    # A loop's phase of i is the outcome 1 of a Y measurement.
    flipped = gf2.weights(gf2.take_columns(webs, signs)) + gf2.weights(gf2.take_columns(outcomes, pattern.y_measured))
    parities = [Parity(tuple(row), bool(flip % 2)) for row, flip in zip(gf2.to_rows(outcomes), flipped, strict=True)]
    records, middle = len(wiring.records), len(wiring.records) + len(pattern.outputs)
    return Readout(parities[:records], parities[records:middle], parities[middle:])
