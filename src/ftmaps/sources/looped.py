"""A circuit with shortened loops as a model, with the zones of it that repeat in the whole circuit."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ftmaps.algebra import gf2
from ftmaps.circuits.program import Parsed, Program
from ftmaps.sources.kinds import CircuitModel
from ftmaps.spacetime.periods import Zone, zones
from ftmaps.spacetime.spacetime import Spacetime
from ftmaps.support.errors import FtmapsError, warn


class Looped(NamedTuple):
    model: CircuitModel
    zones: list[Zone]


def looped(shortened: Parsed, fits: Callable[[Zone], bool] = lambda _: True) -> Looped | None:
    """None if it declares no detectors, or some loop shows no period that `fits`."""
    try:
        spacetime = Spacetime(shortened)
        webs = gf2.stack(*spacetime.webs[:2])
    except FtmapsError:
        # A parity may reach back over the iterations that are left out. Any real mistake shows in the whole circuit.
        return None
    program = spacetime.wiring.program
    if program.record_nodes and not program.detectors:
        return None
    found = zones(spacetime.wiring, webs, fits)
    return Looped(CircuitModel(spacetime), found) if found else None


def warn_of_heralds(program: Program, zones: Sequence[Zone] = ()) -> None:
    """Those in a zone stand for all its copies."""
    heralds = set(program.heralds)
    heralds -= {program.record_nodes[record] for each in program.detectors if heralds for record in each.records}
    copies = (math.prod(zone.copies for zone in zones if zone.start.nodes <= node < zone.end.nodes) for node in heralds)
    if unwatched := sum(copies):
        warn(f"{unwatched} heralds of erasures are in no detector, so no decoder can use them. annotate adds those.")
