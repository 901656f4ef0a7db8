"""The one search for an order of gates, and for flags, that keeps a distance.

A SAT solver proposes a layer for each gate. We look for logical errors that are too light under that order. Each needs
some hook errors, and each hook needs some gates to come before others, so "not all of these" becomes a new clause. A
clause rules out only orders that have that error. Effort is counted in proposals, so a search that ends within its
time limit gives the same on any machine.
"""

from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import count, permutations, product
from typing import NamedTuple

import numpy as np

from ftmaps.complexes import gf2
from ftmaps.complexes.gf2 import Array
from ftmaps.distances.bounds import distance_bounds
from ftmaps.distances.listing import lightest_errors
from ftmaps.gates.hooks import NO_FLAG, Hook, HookFaults, Runs, Sector, split_sectors
from ftmaps.gates.layering import Layering, LayerSolver
from ftmaps.gates.light_errors import (
    Constraints,
    LightError,
    ScheduleQuery,
    is_graph,
    needed_hooks,
    sample_logical_errors,
)
from ftmaps.support.process import check_time, now
from ftmaps.support.progress import advance, stage

_PROPOSALS, _CONFLICTS = 24, 10_000  # For one attempt in the first pass. Each further pass doubles them.
_PROOF_SHARE = 0.15  # Of the time limit, for the distance of one proposal.
# Lightest errors that are counted, and hooks that are banned in turn to make them fewer.
_MOST_LISTED, _MOST_BANS = 4000, 12
_GAIN_FOR_A_LAYER = 0.5  # One more layer adds idle noise, so it must halve the number of lightest errors.
_FEW_GATES = 100  # Up to here the real circuit is quick to evaluate, and needs no symmetry to narrow the choice.
_EVALUATED_PLANS, _MOST_SHORT = (
    4,
    2,
)  # Plans for each depth and distance that are evaluated, and how far they may fall short.


class GateOrder(NamedTuple):
    """The `distance` is that of the search's small model. Only the whole circuit can confirm it."""

    layers: Array
    extra_layers: int
    flags: frozenset[int]
    distance: int


CircuitEvaluator = Callable[[GateOrder, int, float], GateOrder]


class OrderSearch:
    """Each sector has the distance without hooks as its goal, or what is `enough` if that is less.

    A plan's distance is the least that falls short.
    """

    def __init__(
        self,
        layering: Layering,
        runs: Runs,
        *,
        seed: int,
        time_limit: float,
        stay_near: bool = False,
        enough: int | None = None,
    ) -> None:
        self.layering, self.stay_near, self.rng = layering, stay_near, np.random.default_rng(seed)
        self.deadline, self.time_limit = now() + time_limit, time_limit
        self.all_flags = frozenset(runs.flags.tolist()) - {NO_FLAG}
        goals = [(sector, self._witness(sector.without_hooks())) for sector in split_sectors(runs)]
        self.sectors = [(sector, min(len(witness), enough or len(witness))) for sector, witness in goals if witness]
        self.goal = max((goal for _, goal in self.sectors), default=0)
        self.errors: dict[LightError, None] = {}
        self.hyperedges: dict[Hook, None] = {}
        self.impossible: set[ScheduleQuery] = set()
        self.undecided, self.restriction_of_best = False, 0
        # Where faults are edges of a graph, hooks that are edges too suit matching, and are quick to search.
        graphs = [True, False] if all(is_graph(sector.without_hooks()) for sector, _ in self.sectors) else [False]
        classes = [*layering.symmetries, np.arange(len(layering.start))]
        self.search_restrictions = [(each, edges_only) for edges_only in graphs for each in classes]
        self.best = GateOrder(
            layering.start, layering.start_extra_layers, frozenset(), self._distance(layering.start, ())
        )

    def run(
        self,
        *,
        with_flags: bool = False,
        minimize_lightest_errors: bool = False,
        evaluate: CircuitEvaluator | None = None,
        passes: int | None = None,
    ) -> GateOrder:
        """Distance first, then few flags, then few layers. With `minimize_lightest_errors`, also few lightest errors.

        Where the small model is too strict, `evaluate` takes a plan, the goal and some seconds. It gives that plan or
        a better one, with the proved distance of its real circuit.
        Without a number of `passes`, a goal that resists takes the whole time limit.
        """
        end = self.deadline
        with stage("ordering the gates"):
            if evaluate or with_flags and self.all_flags:
                self.deadline -= (end - now()) / 2
            with suppress(TimeoutError):
                self._raise_distance(frozenset(), passes=2 if with_flags else passes)
            unevaluated = self.best
            self.deadline = (end + now()) / 2 if with_flags else end
            with suppress(TimeoutError):
                if evaluate:
                    self._recheck_on_full_circuit(evaluate)
            self.deadline = end
            with suppress(TimeoutError):
                if with_flags and self.all_flags and self.best.distance < self.goal:
                    self._raise_distance(self.all_flags, passes=2)
                    self._drop_flags()
                if minimize_lightest_errors and (self.best is unevaluated or self.best.flags):
                    self._reduce_min_weight_errors()
        return self.best

    def limiting_hooks(self) -> set[Hook]:
        """Hooks that were found to stand in the way of the best plan's distance."""
        needs = (needed_hooks(error, min(self.best.distance, error.goal)) for error in self.errors)
        return {hook for each in needs for hooks in each for hook in hooks}

    def _extra_layer_counts(self, most: int) -> list[int]:
        return [
            extra_layers
            for extra_layers in range(most + 1)
            if extra_layers <= 4 or extra_layers == most or extra_layers & (extra_layers - 1) == 0
        ]

    def _first(self, queries: Iterable[ScheduleQuery], effort: int) -> GateOrder | None:
        return next(filter(None, (self._attempt(query, effort) for query in queries)), None)

    def _raise_distance(self, flags: frozenset[int], passes: int | None) -> None:
        """Passes of growing effort, until the goal is reached or every query is ruled out."""
        for turn in count() if passes is None else range(passes):
            self.undecided = False
            for restriction in range(len(self.search_restrictions)):
                for distance in range(self.goal, self.best.distance - 1, -1):
                    is_level = distance == self.best.distance
                    extra_layer_counts = self._extra_layer_counts(
                        self.best.extra_layers - 1 if is_level else self.layering.most_extra_layers
                    )
                    used = self.best.flags if is_level else flags
                    if plan := self._first(
                        (
                            ScheduleQuery(distance, restriction, extra_layers, used)
                            for extra_layers in extra_layer_counts
                        ),
                        2**turn,
                    ):
                        self.best = plan
                        break
            if not self.undecided or self.best.distance >= self.goal:
                return

    def _drop_flags(self) -> None:
        step = max(len(self.best.flags) // 2, 1)
        while self.best.flags and step:
            most, extra_layer_counts = (
                max(len(self.best.flags) - step, 0),
                self._extra_layer_counts(self.layering.most_extra_layers),
            )
            queries = (
                ScheduleQuery(self.best.distance, len(self.search_restrictions) - 1, extra_layers, most)
                for extra_layers in extra_layer_counts
            )
            if plan := self._first(queries, 2):
                self.best = plan
            else:
                step //= 2

    def _recheck_on_full_circuit(self, evaluate: CircuitEvaluator) -> None:
        """Evaluate, on the real circuit, shallow plans that fall just short in the small model."""
        first = self.best
        if len({goal for _, goal in self.sectors}) != 1 or (first.distance, first.extra_layers) == (self.goal, 0):
            return
        least, is_small = first.distance, len(first.layers) <= _FEW_GATES
        lowest = least - (1 if is_small else _MOST_SHORT)
        search_restrictions = (
            [len(self.search_restrictions) - 1] * 2 * _EVALUATED_PLANS if is_small else [0] * _EVALUATED_PLANS
        )
        if least < self.goal and (evaluated := evaluate(first, self.goal, self._slice)).distance > least:
            self.best = evaluated
        for extra_layers in range(3):
            tried: frozenset[Hook] = frozenset()
            for distance, restriction in product(range(least, max(lowest, 2) - 1, -1), search_restrictions):
                if self.best.distance >= self.goal and extra_layers >= self.best.extra_layers:
                    break
                if ScheduleQuery(distance, restriction, extra_layers, first.flags) in self.impossible:
                    continue
                query = ScheduleQuery(distance, restriction, extra_layers, first.flags, tried)
                if not (plan := self._attempt(query, 1)):
                    self.impossible.add(query)
                    continue
                pairs = (pair for group in self.layering.groups for pair in permutations(group, 2))
                order = frozenset((one, other) for one, other in pairs if plan.layers[one] < plan.layers[other])
                tried |= {Hook(frozenset([order]), frozenset(), 0)}
                plan = evaluate(plan, self.goal, self._slice)
                if (plan.distance, -plan.extra_layers) > (self.best.distance, -self.best.extra_layers):
                    self.best = plan

    def _reduce_min_weight_errors(self) -> None:
        """Ban the hooks of the lightest errors, the most used first, for as long as that makes them fewer."""
        lightest = self._without_hooks_in_the_lightest()
        # One more layer is worth half of the lightest errors, but no more than two are ever added for that.
        for extra_layers in range(self.best.extra_layers, self.best.extra_layers + 1 + (self.best.extra_layers < 2)):
            tried: set[Hook] = set()
            banned: frozenset[Hook] = frozenset()
            while lightest and len(tried) < _MOST_BANS and (hooks := [h for h in lightest[1] if h not in tried]):
                tried.add(hooks[0])
                query = ScheduleQuery(
                    self.best.distance, self.restriction_of_best, extra_layers, self.best.flags, banned | {hooks[0]}
                )
                if (plan := self._attempt(query, 1)) and (other := self._lightest(plan)):
                    allowed = lightest[0] * (_GAIN_FOR_A_LAYER if extra_layers > self.best.extra_layers else 1)
                    if other[0] < allowed or plan.distance > self.best.distance:
                        self.best, lightest, banned = plan, other, query.banned

    def _without_hooks_in_the_lightest(self) -> tuple[int, list[Hook]] | None:
        """First ban all of them at once, which often works. Returns the lightest errors of the best plan."""
        fewest = latest = self._lightest(self.best)
        banned: frozenset[Hook] = frozenset()
        for _ in range(_MOST_BANS):
            if not (fewest and latest and latest[1]):
                break
            banned = banned.union(latest[1])
            plan = self._attempt(
                ScheduleQuery(
                    self.best.distance, self.restriction_of_best, self.best.extra_layers, self.best.flags, banned
                ),
                1,
            )
            if (latest := self._lightest(plan) if plan else None) and plan and latest[0] < fewest[0]:
                self.best, fewest = plan, latest
        return fewest

    def _lightest(self, plan: GateOrder) -> tuple[int, list[Hook]] | None:
        """The number of lightest errors, and their hooks by use. None if they are too many to count."""
        total, uses = 0, dict[Hook, int]()
        for sector, goal in self.sectors:
            faults, weight = sector.faults(plan.layers, plan.flags), min(goal, plan.distance)
            if (found := self._bounds(faults)) is None or found[0] < weight:
                return None
            errors, complete = lightest_errors(faults.detectors, faults.observables, weight, _MOST_LISTED, self._slice)
            if not complete:
                return None
            total += len(errors)
            for row, times in zip(*np.unique(np.array(errors, int), return_counts=True), strict=True):
                if (hook := sector.hook(faults, row)) and all(hook.enabling_orders):
                    uses[hook] = uses.get(hook, 0) + times
        return total, sorted(uses, key=lambda hook: -uses[hook])

    @property
    def _slice(self) -> float:
        return max(min(self.deadline - now(), _PROOF_SHARE * self.time_limit), 0)

    def _bounds(self, faults: HookFaults) -> tuple[int, list[int]] | None:
        return distance_bounds(faults.detectors, faults.observables, faults.sources < 0, self._slice)

    def _witness(self, faults: HookFaults) -> list[int]:
        return found[1] if (found := self._bounds(faults)) else []

    def _distance(self, layers: Array, flags: Iterable[int]) -> int:
        reached = self.goal
        for sector, goal in self.sectors:
            faults = sector.faults(layers, frozenset(flags))
            if 0 < len(witness := self._witness(faults)) < goal:
                self._record_errors(sector, faults, [tuple(witness)], goal)
                reached = min(reached, len(witness))
        return reached

    def _record_errors(self, sector: Sector, faults: HookFaults, errors: Iterable[tuple[int, ...]], goal: int) -> None:
        hooks: dict[int, Hook | None] = {}
        for error in errors:
            hooks |= {row: sector.hook(faults, row) for row in error if row not in hooks}
            self.errors[LightError(len(error), tuple(filter(None, map(hooks.get, error))), goal)] = None

    def _attempt(self, query: ScheduleQuery, effort: int) -> GateOrder | None:
        if query in self.impossible:
            return None
        check_time(self.deadline)
        classes, edges_only = self.search_restrictions[query.restriction]
        constraints = Constraints(LayerSolver(self.layering, classes, query.extra_layers), query, self.all_flags)
        layers = (
            self.layering.start
            if self.stay_near
            else self.rng.integers(0, self.best.layers.max(initial=0) + 1, len(classes))
        )
        flags = self.best.flags
        for _ in range(_PROPOSALS * effort):
            constraints.learn(list(self.errors), [*query.banned, *(self.hyperedges if edges_only else ())])
            constraints.solver.prefer(self.layering.start if self.stay_near else layers, flags)
            found = self._solve(constraints.solver, effort)
            if isinstance(found, bool):
                if not found:
                    self.impossible.add(query)
                    return None
                break
            layers, flags = found[0], found[1] if isinstance(query.flags, int) else query.flags
            if self._is_refuted(layers, flags, query.distance, edges_only):
                continue
            if (distance := self._distance(layers, flags)) >= query.distance:
                check_time(self.deadline)  # A search that had no time refutes nothing.
                self.restriction_of_best = self.restriction_of_best if query.banned else query.restriction
                return GateOrder(layers, query.extra_layers, flags, distance)
        self.undecided = True
        return None

    def _solve(self, solver: LayerSolver, effort: int) -> tuple[Array, frozenset[int]] | bool:
        for _ in range(effort):
            check_time(self.deadline)
            advance(1 - (self.deadline - now()) / self.time_limit)
            if (found := solver.solve(_CONFLICTS)) is not True:
                return found
        return True

    def _is_refuted(self, layers: Array, flags: frozenset[int], distance: int, edges_only: bool) -> bool:
        refuted = False
        for sector, goal in self.sectors:
            faults = sector.faults(layers, flags)
            if edges_only and not is_graph(faults):
                wide, refuted = gf2.weights(faults.detectors) > 2, True
                always = Hook(frozenset([frozenset()]), frozenset(), 0)
                self.hyperedges |= {sector.hook(faults, row) or always: None for row in np.flatnonzero(wide).tolist()}
                faults = faults._replace(
                    detectors=faults.detectors[~wide],
                    observables=faults.observables[~wide],
                    sources=faults.sources[~wide],
                )
            if errors := sample_logical_errors(faults, min(distance, goal), self.rng):
                self._record_errors(sector, faults, sorted(errors), goal)
                refuted = True
        return refuted
