"""Light logical errors as clauses: of the hooks that one needs, not all may be there."""

from collections.abc import Iterator
from typing import NamedTuple

from ftmaps.gates.hooks import Hook
from ftmaps.gates.layering import LayerSolver


class LightError(NamedTuple):
    """It is too light for any aim above its `weight`, up to the `goal` of its sector."""

    weight: int
    hooks: tuple[Hook, ...]
    goal: int


class Aim(NamedTuple):
    """One question for the solver. `flags` is the set in use, or the most that may be."""

    distance: int
    style: int
    spare: int
    flags: frozenset[int] | int
    banned: frozenset[Hook] = frozenset()


class Constraints:
    """What is known of light errors, as clauses for one aim."""

    def __init__(self, solver: LayerSolver, aim: Aim, all_flags: frozenset[int]) -> None:
        self.solver, self.aim = solver, aim
        self.literals: dict[Hook, int] = {}
        self.clauses: set[frozenset[int]] = set()
        self.learnt = 0
        if isinstance(aim.flags, int):
            solver.limit_flags(sorted(all_flags), aim.flags)

    def learn(self, errors: list[LightError], banned: list[Hook]) -> None:
        for hook in banned:
            self._forbid([hook])
        for error in errors[self.learnt :]:
            for hooks in needed_hooks(error, min(self.aim.distance, error.goal)):
                self._forbid(hooks)
        self.learnt = len(errors)

    def _forbid(self, hooks: list[Hook]) -> None:
        if (clause := frozenset(-self._literal(hook) for hook in hooks)) not in self.clauses:
            self.clauses.add(clause)
            self.solver.add(sorted(clause))

    def _literal(self, hook: Hook) -> int:
        if hook not in self.literals:
            self.literals[hook] = present = self.solver.new()
            is_free = isinstance(self.aim.flags, int)
            if isinstance(self.aim.flags, int) or not hook.flags & self.aim.flags:
                caught = [self.solver.flag(number) for number in sorted(hook.flags)] if is_free else []
                for way in sorted(map(sorted, hook.ways)):
                    self.solver.add([present, *caught, *(-self.solver.before(*pair) for pair in way)])
        return self.literals[hook]


def needed_hooks(error: LightError, distance: int) -> Iterator[list[Hook]]:
    """Sets of its hooks with which the error stays too light, though plain faults stand in for the others."""
    for first in range(len(error.hooks) or 1) if error.weight < distance else ():
        slack, kept = distance - 1 - error.weight, []
        for hook in [*error.hooks[first + 1 :], *error.hooks[: first + 1]]:
            if hook.cost - 1 <= slack:
                slack -= hook.cost - 1
            else:
                kept.append(hook)
        yield kept
