"""Find the detectors that a closed circuit lacks, in a basis that a decoder can use."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import chain
from operator import xor

import numpy as np

from ftmaps.algebra import gf2
from ftmaps.algebra.elimination import Span
from ftmaps.algebra.gf2 import Array, Matrix
from ftmaps.circuits.program import Program
from ftmaps.circuits.wiring import Wiring
from ftmaps.complexes.nodes import RECORD
from ftmaps.detectors.extents import Extents
from ftmaps.detectors.logicals import separate
from ftmaps.detectors.reach import MAYBE
from ftmaps.spacetime.spacetime import Spacetime
from ftmaps.support.memory import collector_paused
from ftmaps.webs.basis import Guard, Key, WebPool
from ftmaps.webs.checks import sweep_forward
from ftmaps.webs.locality import best_basis
from ftmaps.webs.orders import Order, is_timeless, orders, temporal_orders
from ftmaps.webs.stages import lifetimes, node_times, staged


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
    wiring, program = spacetime.wiring, staged(spacetime.wiring.program)
    lives = lifetimes(program)
    first_sweeps, more_sweeps = _sweeps(program, lives.tolist(), spacetime.ends.starts_in_zeros)
    checks = [check for check in dict.fromkeys(chain(*first_sweeps)) if check]
    declared = gf2.stack(declared_detectors, declared_observables)
    # What a web reads is where it differs from its successors: its records and its Pauli targets.
    keys = gf2.to_rows(gf2.add(declared, gf2.product(declared, wiring.successors.T)))
    # Within a stage, a long-lived qubit counts as prepared first and measured last.
    times = node_times(program) + np.where(wiring.fresh, -lives, lives) / 3
    opening = np.arange(program.num_nodes) < 2 * len(program.qubits)
    for op in program.ops:
        if not op.layer:
            opening[op.first : op.first + 2 * op.gadget.size] = True
    while True:
        webs = wiring.webs(checks, as_written=False)
        pool = WebPool(gf2.stack(declared, webs), [*keys, *checks])
        given, found = list(range(declared_detectors.shape[0])), list(range(len(keys), len(pool.keys)))
        pool.descend(found, found, _no_larger(wiring, times, webs, len(keys)))
        for again in False, True:
            found = [row for row in found if pool.keys[row]]
            separation = separate(
                Extents(wiring, times, lives * (program.depth + 1), opening, pool.matrix(found), pool.classes),
                [pool.keys[row] for row in found],
                pool.keys[: len(given)],
                pool.keys[len(given) : len(keys)],
                all_declared,
            )
            # What looks a little too large may be a local check in a poor form.
            doubtful = [found[index] for index in separation.unsettled]
            sure = [found[index] for index in separation.local if index not in separation.unsettled]
            if again or not (doubtful and pool.descend(doubtful, sure)):
                break
        dependent = len(checks) > len(pool.independent(found))
        # Where the checks of a round are dependent, one sweep leaves out a local one that another finds.
        if not (dependent or separation.found_wide) or not (others := list(chain(*more_sweeps))):
            break
        checks = [check for check in dict.fromkeys(checks + others) if check]
    rows, undeclared = ([found[index] for index in part] for part in (separation.local, separation.undeclared))
    logicals = {*undeclared, *(found[index] for index in separation.declared)}
    unsettled = [pool.keys[found[index]] for index in separation.unsettled]
    pool.descend(rows, given + rows)
    detectors = [pool.keys[row] for row in rows]
    if rows and (dependent or gf2.weights(gf2.transpose(pool.matrix(given + rows))).max() > 2):
        more = dict.fromkeys(chain(detectors, (pool.keys[row] for row in found), *more_sweeps))
        candidates = _without_logicals(pool, given + rows, logicals, more)
        detectors = best_basis(wiring, [pool.keys[row] for row in given], candidates)
    pool.descend(undeclared, given + rows + undeclared)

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


def _sweeps(program: Program, lives: list[float], from_zeros: bool) -> tuple[list[list[Key]], Iterator[list[Key]]]:
    """The checks of the sweeps that are always made, and of further ones in other orders."""
    zeros = program.qubits if from_zeros else []

    def checks(order: Order, destructive: bool = False) -> list[Key]:
        start = [([2 * qubit + 1], order.initial_ages[qubit]) for qubit in zeros]
        return sweep_forward(order.stages, order.age_of, start, destructive=destructive).checks

    in_time = map(checks, temporal_orders(program, lives, commuting=True))
    if is_timeless(program) and len({op.layer for op in program.measurements if op.qubits}) == 1:
        return [checks(order, destructive=True) for order in orders(program, lives)], iter([])
    return [next(in_time)], in_time


def _no_larger(wiring: Wiring, times: Array, webs: Matrix, offset: int) -> Guard:
    """Lets a check take only what it lasts through and is not much wider, so that a detector takes no observable."""
    nodes = np.flatnonzero(wiring.fresh | (wiring.kinds == RECORD))
    events = gf2.take_columns(webs, nodes)
    starts, ends, widths = (
        [0] * offset + part.tolist() for part in (*gf2.row_ranges(events, times[nodes]), gf2.weights(events))
    )
    return lambda row, other: (
        starts[row] <= starts[other] and ends[other] <= ends[row] and widths[other] < MAYBE * widths[row]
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
