"""Find the detectors that a closed circuit lacks, in a basis that a decoder can use.

Sweeps give candidates that span all deterministic parities. `logicals.py` sets aside those that are observables. What
is left spans the detectors, whatever basis it is then put in, so the last step is free to choose one for decoding.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import chain
from operator import xor

from ftmaps.complexes import gf2
from ftmaps.complexes.elimination import Span, are_new
from ftmaps.complexes.gf2 import Matrix
from ftmaps.detectors.extents import Clock, Extents
from ftmaps.detectors.logicals import Separation, separate
from ftmaps.detectors.reach import DOUBTFUL_WIDTH_RATIO
from ftmaps.spacetime.decodable_bases import best_basis
from ftmaps.spacetime.ends import as_slots
from ftmaps.spacetime.light_bases import Guard, Key, WebPool
from ftmaps.spacetime.spacetime import Spacetime
from ftmaps.spacetime.sweep import sweep_forward
from ftmaps.spacetime.sweep_orders import Order, is_single_shot, orders, temporal_orders
from ftmaps.support.process import collector_paused
from ftmaps.support.progress import stage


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
@stage("finding detectors")
def derive(
    spacetime: Spacetime, declared_detectors: Matrix, declared_observables: Matrix, all_declared: bool = False
) -> Derivation:
    """The arguments are deterministic webs of the spacetime's wiring."""
    wiring = spacetime.wiring
    search = _CandidateParities(spacetime, declared_detectors, declared_observables, all_declared)
    checks = search.first_checks()
    dependent = not all(are_new(checks))
    # Where the checks of a round are dependent, one sweep leaves out a local one that another finds.
    others = search.more_checks() if dependent else []
    pool, found, separation = search.separated(list(dict.fromkeys(checks + others)))
    if separation.found_wide and (others := search.more_checks()):
        pool, found, separation = search.separated(list(dict.fromkeys(checks + others)))
    given, rows, undeclared = search.given, separation.local, separation.undeclared
    unsettled = [pool.keys[row] for row in separation.unsettled]
    pool.reduce_weights(rows, given + rows)
    detectors = [pool.keys[row] for row in rows]
    if rows and (dependent or gf2.weights(gf2.transpose(pool.matrix(given + rows))).max() > 2):
        more = dict.fromkeys(chain(detectors, (pool.keys[row] for row in found), search.more_checks()))
        candidates = _without_logicals(pool, given + rows, {*undeclared, *separation.declared}, more)
        detectors = best_basis(wiring, [pool.keys[row] for row in given], candidates, refined=True)
    pool.reduce_weights(undeclared, given + rows + undeclared)

    def written(keys: Sequence[Key]) -> list[list[int]]:
        if wiring.program.feedback:
            return gf2.to_rows(wiring.written_records(wiring.webs(keys, as_written=False)))
        return gf2.to_rows(gf2.take_columns(gf2.from_rows(keys, wiring.program.num_nodes), wiring.records))

    return Derivation(
        sorted(written(detectors), key=lambda records: records[::-1]),
        written([pool.keys[row] for row in undeclared]),
        written(unsettled),
        separation.repeated,
    )


class _CandidateParities:
    """Sweeps give candidate checks. A pool holds the declared detectors, the observables, and then those."""

    def __init__(self, spacetime: Spacetime, detectors: Matrix, observables: Matrix, all_declared: bool) -> None:
        self.wiring, self.all_declared = spacetime.wiring, all_declared
        self.clock = Clock(self.wiring)
        self.inputs = as_slots(self.wiring.program, spacetime.ends.trivial)
        self.declared, self.given = gf2.stack(detectors, observables), list(range(detectors.shape[0]))
        # What a web reads is where it differs from its successors: its records and its Pauli targets.
        self.keys = gf2.to_rows(gf2.add(self.declared, gf2.product(self.declared, self.wiring.successors.T)))
        program, lives = self.clock.program, self.clock.lives.tolist()
        self.in_space = is_single_shot(program) and len({op.layer for op in program.measurements if op.qubits}) == 1
        self.orders = orders(program, lives) if self.in_space else temporal_orders(program, lives, commuting=True)

    def first_checks(self) -> list[Key]:
        return self._checks(self.orders if self.in_space else [next(self.orders)])

    def more_checks(self) -> list[Key]:
        """Those of the orders that are left."""
        return self._checks(self.orders)

    def _checks(self, orders: Iterable[Order]) -> list[Key]:
        checks: list[Key] = []
        for stages, age_of, ages in orders:
            start = [(pauli, min(ages[slot >> 1] for slot in pauli)) for pauli in self.inputs]
            checks += sweep_forward(
                stages, age_of, start, destructive=self.in_space, allow_staggered_checks=True
            ).checks
        return [check for check in dict.fromkeys(checks) if check]

    def separated(self, checks: list[Key]) -> tuple[WebPool, list[int], Separation]:
        """The pool, its rows that are candidates, and the verdict on those."""
        webs = gf2.stack(self.declared, self.wiring.webs(checks, as_written=False))
        pool, found = WebPool(webs, [*self.keys, *checks]), list(range(len(self.keys), webs.shape[0]))
        pool.reduce_weights(found, found, self._no_larger(webs))
        found = [row for row in found if pool.keys[row]]
        separation = self._separate(pool, found)
        # What looks extended may be a local check in a poor form. Adding local ones to it shows that.
        others = list({*separation.undeclared, *separation.unsettled})
        sure, before = [row for row in separation.local if row not in others], pool.weights(others)
        if others and pool.reduce_weights(others, sure):
            after = pool.weights(others)
            if ((after < before) & (after <= pool.weights(sure).max())).any():
                separation = self._separate(pool, found)
        return pool, found, separation

    def _separate(self, pool: WebPool, found: list[int]) -> Separation:
        extents = Extents(self.clock, pool.matrix(found), pool.classes)
        given, observables = pool.keys[: len(self.given)], pool.keys[len(self.given) : len(self.keys)]
        result = separate(extents, [pool.keys[row] for row in found], given, observables, self.all_declared)
        for rows in result.local, result.declared, result.undeclared, result.unsettled:
            rows[:] = [found[index] for index in rows]
        return result

    def _no_larger(self, webs: Matrix) -> Guard:
        """A check may take only what it lasts through and is not much wider, so that it takes no observable."""
        events = gf2.take_columns(webs, self.clock.events)
        starts, ends = gf2.row_ranges(events, self.clock.times[self.clock.events])
        widths = gf2.weights(events)
        return lambda row, other: (
            (starts[row] <= starts[other])
            & (ends[other] <= ends[row])
            & (widths[other] < DOUBTFUL_WIDTH_RATIO * widths[row])
        )


def _without_logicals(pool: WebPool, detectors: list[int], logicals: set[int], checks: Iterable[Key]) -> list[Key]:
    """Each check, less the logical rows in it."""
    if not logicals:
        return list(checks)
    span = Span(pool.keys[row] for row in detectors)
    for row in sorted(logicals):
        span.add(pool.keys[row], [row])
    terms = span.reader(logicals)
    return [reduce(xor, (pool.keys[row] for row in terms(check)), check) for check in checks]
