"""Find the detectors that a closed circuit lacks, in a basis that a decoder can use.

Sweeps give candidates that span all deterministic parities. `logicals.py` sets aside those that are observables. What
is left spans the detectors, whatever basis it is then put in, so the last step is free to choose one for decoding.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import chain, combinations, compress, islice
from operator import xor

import numpy as np

from ftmaps.complexes import gf2
from ftmaps.complexes.elimination import Span, are_new, kernel
from ftmaps.complexes.gf2 import Array, Matrix
from ftmaps.detectors.extents import Clock, Extents
from ftmaps.detectors.logicals import Separation, separate
from ftmaps.detectors.reach import DOUBT_FACTOR, EXTENDED_RATIO
from ftmaps.spacetime.decodable_bases import best_basis
from ftmaps.spacetime.ends import as_slots
from ftmaps.spacetime.light_bases import Guard, Key, WebPool
from ftmaps.spacetime.spacetime import Spacetime
from ftmaps.spacetime.sweep import sweep_forward
from ftmaps.spacetime.sweep_orders import Order, is_single_shot, orders, temporal_orders
from ftmaps.support.process import collector_paused
from ftmaps.support.progress import stage

_EVENT_COST = 8  # A reset or a record outweighs the few faults around it, which only break ties.
_MOST_PAIRS = 15  # All pairs of six. With more logical qubits, the code is too large for a check to pass as one.
_MANY_CHECKS = 1000  # With fewer, every sweep and every candidate together take a fraction of a second.
_LONG_CHECK = 2  # Times the records of nearly all checks.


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
    candidates = search.enough_checks(checks) if dependent else checks
    pool, found, separation = search.separated(candidates)
    if search.found_wide and (others := search.more_checks()):
        pool, found, separation = search.separated(list(dict.fromkeys(candidates + others)))
    given, rows, undeclared = search.given, separation.local, separation.undeclared
    unsettled = [pool.keys[row] for row in separation.unsettled]
    pool.reduce_weights(rows, given + rows)
    detectors = [pool.keys[row] for row in rows]
    # A detector that looked extended may have a local form among the other candidates.
    has_choices = dependent or not set(separation.extended).isdisjoint(rows)
    if rows and (has_choices or gf2.weights(gf2.transpose(pool.matrix(given + rows))).max() > 2):
        singles = [check for check in checks if len(check) == 1]  # Flags, before anything was added to them.
        more = dict.fromkeys(chain(detectors, (pool.keys[row] for row in found), search.more_checks(), singles))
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
        self.clock, self.found_wide = Clock(self.wiring), False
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

    def enough_checks(self, checks: list[Key]) -> list[Key]:
        """With those of further orders. In a large circuit, these end once one finds no short check that is new, and
        a long check is dropped if it is a sum of shorter ones: it would cost most of the time, and gain nothing."""
        if len(checks) < _MANY_CHECKS:
            return list(dict.fromkeys(checks + self.more_checks()))
        short = _LONG_CHECK * np.quantile(list(map(len, checks)), 0.9)
        rank, known = 0, dict.fromkeys(checks)
        for order in self.orders:
            known |= dict.fromkeys(self._checks([order]))
            by_length = sorted(known, key=len)
            new = are_new(by_length)
            before, rank = (
                rank,
                sum(is_new and len(check) <= short for check, is_new in zip(by_length, new, strict=True)),
            )
            if rank == before:
                break
        self.orders = iter(())
        needed = set(compress(by_length, new))
        return [check for check in known if len(check) <= short or check in needed]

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
        self.as_swept = pool.copy()
        pool.reduce_weights(found, found, self._no_larger(webs))
        found = [row for row in found if pool.keys[row]]
        separation = self._separate(pool, found)
        self.found_wide |= bool(
            separation.extended or separation.undeclared and len(separation.undeclared + separation.declared) > 1
        )
        # What looks logical may be a local check in a poor form, so judge each class by its narrowest member.
        for forms in self._narrower_forms, _forms_on_the_boundary:
            if new := forms(pool, separation, self.given):
                found += range(len(pool.keys), len(pool.keys) + len(new))
                pool.keys += [key for _, key in new]
                pool.webs += [web for web, _ in new]
                separation = self._separate(pool, found)
        return pool, found, separation

    def _narrower_forms(self, pool: WebPool, separation: Separation, given: list[int]) -> list[tuple[Array, Key]]:
        """The extended parities, and sums of two logical ones, after adding others for as long as that leaves fewer
        resets and records. Only those that come out narrower than before."""
        logicals = separation.undeclared + separation.declared
        suspects = sorted({*separation.extended, *(logicals if separation.undeclared and len(logicals) > 1 else ())})
        pairs = list(islice(combinations(logicals, 2), _MOST_PAIRS if separation.undeclared else 0))
        forms = [(each.webs[row], each.keys[row]) for each in (pool, self.as_swept) for row in suspects]
        # Of all forms, the one that ends first is easy to find, and no greedy step need lead there.
        span = Span()
        for row in sorted(set(separation.local).difference(suspects)) + given if pairs else ():
            span.add(pool.keys[row], [row])
        forms += [pool.total([row, *span.reduce(pool.keys[row])[1]]) for row in suspects]
        if not (forms := forms + [pool.total(pair) for pair in pairs]):
            return []
        narrow, events = pool.copy(), np.bincount(pool.classes[self.clock.events] + 1, minlength=pool.width + 1)[1:]
        narrow.costs = 1 + _EVENT_COST * events
        narrow.webs += [web for web, _ in forms]
        narrow.keys += [key for _, key in forms]
        rows, widths = list(range(len(pool.keys), len(narrow.keys))), pool.matrix(range(len(pool.keys))) @ events
        narrow.reduce_weights(rows, list({*separation.local, *rows[: 3 * len(suspects)], *given}))
        before = [*np.tile(widths[suspects], 3), *(widths[list(pair)].max() + 1 for pair in pairs)]
        kept = {narrow.keys[row]: narrow.webs[row] for row in compress(rows, narrow.matrix(rows) @ events < before)}
        return [(web, key) for key, web in kept.items() if key]

    def _separate(self, pool: WebPool, found: list[int]) -> Separation:
        extents = Extents(self.clock, pool.matrix(found), pool.classes)
        given, observables = pool.keys[: len(self.given)], pool.keys[len(self.given) : len(self.keys)]
        result = separate(extents, [pool.keys[row] for row in found], given, observables, self.all_declared)
        for rows in result.local, result.declared, result.undeclared, result.unsettled, result.extended:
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
            & (widths[other] < EXTENDED_RATIO / DOUBT_FACTOR * widths[row])
        )


def _forms_on_the_boundary(pool: WebPool, separation: Separation, given: list[int]) -> list[tuple[Array, Key]]:
    """A local check that no sweep found can hide in a sum of logical parities that are far apart.

    It leaves a hole in the matching graph, where faults flip an odd number of detectors. So we solve for the parities
    that lie wholly on such faults, and part them into their separate pieces.
    """
    logicals = sorted({*separation.declared, *separation.undeclared, *separation.extended})
    detectors = given + sorted(set(separation.local).difference(logicals))
    if len(logicals) < max(2, len(separation.declared) + 1):
        return []
    flips = np.bincount(pool.matrix(detectors).indices, minlength=pool.width)
    inner = np.flatnonzero((flips > 0) & (flips % 2 == 0))
    if 2 * len(inner) < pool.width:
        return []
    rows = np.array(detectors + logicals)
    sums = gf2.to_arrays(kernel(gf2.transpose(gf2.take_columns(pool.matrix(rows.tolist()), inner))))
    if not any(terms[-1] >= len(detectors) for terms in sums):
        return []
    totals = [pool.total(rows[terms].tolist()) for terms in sums]
    pieces = WebPool(gf2.from_arrays([web for web, _ in totals], pool.width), ([index] for index in range(len(sums))))
    pieces.costs = np.bincount(pieces.classes + 1, minlength=pieces.width + 1)[1:]
    pieces.reduce_weights(range(len(sums)), range(len(sums)))
    sums = [np.array(sorted(reduce(xor, (set(sums[index].tolist()) for index in key)))) for key in pieces.keys]
    weights, forms = pool.weights(rows.tolist()), []
    for terms in sums:
        web, key = pool.total(rows[terms].tolist())
        if len(own := terms[terms >= len(detectors)]) and (
            len(web) < weights[own].max() or len(key) < min(len(pool.keys[row]) for row in rows[own])
        ):
            forms.append((web, key))
    return forms


def _without_logicals(pool: WebPool, detectors: list[int], logicals: set[int], checks: Iterable[Key]) -> list[Key]:
    """Each check, less the logical rows in it."""
    if not logicals:
        return list(checks)
    span = Span(pool.keys[row] for row in detectors)
    for row in sorted(logicals):
        span.add(pool.keys[row], [row])
    terms = span.reader(logicals)
    return [reduce(xor, (pool.keys[row] for row in terms(check)), check) for check in checks]
