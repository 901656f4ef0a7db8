"""Put a TICK wherever a qubit would otherwise be used twice in one layer."""

import stim

from ftmaps.circuits.noise_models import IDEAL
from ftmaps.circuits.program import parse
from ftmaps.circuits.renumbering import Renumbering
from ftmaps.circuits.statements import Repeat, Statement
from ftmaps.circuits.text import circuit_from_text
from ftmaps.circuits.uses import acts, head_of, is_work, line_of, uses_of


def with_split_layers(circuit: stim.Circuit) -> stim.Circuit:
    """Operations keep their order, so a layer ends just before the first one that needs a busy qubit."""
    busy: set[int] = set()

    def split(statement: Statement) -> list[str]:
        if statement.name == "TICK":
            busy.clear()
        parts: list[list[str]] = [[]]
        for use in uses_of(statement) if acts(statement) and statement.tag != IDEAL else ():
            if is_work(use):
                if not busy.isdisjoint(use[1]):
                    busy.clear()
                    parts.append([])
                busy.update(use[1])
            parts[-1].append(use[0])
        if len(parts) == 1:
            return [statement.text.strip()]
        return [line for part in parts for line in ("TICK", *line_of(head_of(statement), part))][1:]

    def block(items: list[Statement | Repeat]) -> list[str]:
        return [line for item in items for line in (loop(item) if isinstance(item, Repeat) else split(item))]

    def loop(item: Repeat) -> list[str]:
        return Renumbering().repeated(item, lambda: block(item.body), lambda: frozenset(busy))

    return circuit_from_text("\n".join(block(parse(circuit, folded=True).statements)) + "\n")
