"""Find the detectors that a closed circuit lacks, in a basis that a decoder can use."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import chain
from operator import xor

from ftmaps.algebra import gf2
from ftmaps.algebra.elimination import Span
from ftmaps.algebra.gf2 import Matrix
from ftmaps.circuits.wiring import Wiring
from ftmaps.detectors.logicals import separate
from ftmaps.spacetime.spacetime import Spacetime
from ftmaps.support.memory import collector_paused
from ftmaps.webs.basis import Key, WebPool
from ftmaps.webs.checks import sweep_forward
from ftmaps.webs.locality import best_basis
from ftmaps.webs.orders import is_timeless, orders
from ftmaps.webs.timing import Timing, lacks_ticks, lifetimes, with_implied_ticks


@dataclass(frozen=True)
class Derivation:
    """Parities, each as the sorted numbers of its records.

    `detectors` complete the declared ones. `logicals` are deterministic too, but look like observables
    that were not declared. `unsettled` lists parities that may be either, and `repeated` the declared
    observables that equal earlier ones up to detectors.
    """

    detectors: list[list[int]]
    logicals: list[list[int]]
    unsettled: list[list[int]]
    repeated: list[int]


@collector_paused()
def derive(
    spacetime: Spacetime, declared_detectors: Matrix, declared_observables: Matrix, all_declared: bool = False
) -> Derivation:
    """The arguments are deterministic webs of the spacetime's wiring."""
    wiring, timeless = spacetime.wiring, is_timeless(spacetime.wiring.program)
    if not timeless and lacks_ticks(wiring.program):
        wiring = Wiring(with_implied_ticks(wiring.program))
    lives = lifetimes(wiring.program)
    zeros = wiring.program.qubits if spacetime.ends.starts_in_zeros else []
    sweeps = (
        sweep_forward(stages, age_of, [([2 * qubit + 1], initial[qubit]) for qubit in zeros]).checks
        for stages, age_of, initial in orders(wiring.program, lives.tolist())
    )
    checks = [check for check in dict.fromkeys(chain(*sweeps) if timeless else next(sweeps)) if check]
    declared = gf2.stack(declared_detectors, declared_observables)
    # What a web reads is where it differs from its successors: its records and its Pauli targets.
    keys = gf2.to_rows(gf2.add(declared, gf2.product(declared, wiring.successors.T)))
    pool = WebPool(gf2.stack(declared, wiring.webs(checks, as_written=False)), [*keys, *checks])
    given = list(range(declared_detectors.shape[0]))
    found = list(range(declared.shape[0], len(pool.webs)))

    timing = Timing(wiring, pool, lives, timeless)
    if pool.descend(found, given + found, timing.contains):
        timing.refresh()
    found.sort(key=lambda row: (timing.spans[row], timing.weights[row]))
    basis = pool.independent(found, given)
    separation = separate(timing, given, basis, range(len(given), declared.shape[0]))
    if all_declared:
        separation.undeclared = []
    unsettled = [pool.keys[row] for row in separation.unsettled]

    logicals = {*separation.declared, *separation.undeclared}
    rows = [row for row in basis if row not in logicals]
    pool.descend(rows, given + rows)
    detectors = [pool.keys[row] for row in rows]
    if rows and (len(found) > len(basis) or gf2.weights(gf2.transpose(pool.matrix(given + rows))).max() > 2):
        # The result is not a graph, or rounds have dependent checks. One sweep is then not enough.
        more = dict.fromkeys(chain(detectors, checks, *sweeps))
        candidates = _without_logicals(pool, given + rows, logicals, more)
        detectors = best_basis(wiring, [pool.keys[row] for row in given], candidates)
    pool.descend(separation.undeclared, given + rows + separation.undeclared)

    def written(keys: Sequence[Key]) -> list[list[int]]:
        if wiring.program.feedback:
            return gf2.to_rows(wiring.written_records(wiring.webs(keys, as_written=False)))
        return gf2.to_rows(gf2.take_columns(gf2.from_rows(keys, wiring.program.num_nodes), wiring.records))

    return Derivation(
        sorted(written(detectors), key=lambda records: records[::-1]),
        written([pool.keys[row] for row in separation.undeclared]),
        written(unsettled),
        separation.repeated,
    )


def _without_logicals(pool: WebPool, detectors: list[int], logicals: set[int], checks: Iterable[Key]) -> list[Key]:
    """Each check, less the logical rows in it."""
    span = Span()
    for row in detectors:
        span.add(pool.keys[row])
    for row in sorted(logicals):
        span.add(pool.keys[row], [row])
    cleaned = (reduce(xor, (pool.keys[row] for row in span.reduce(check)[1]), check) for check in checks)
    return list(cleaned)
