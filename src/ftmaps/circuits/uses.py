"""An instruction's text, taken apart into its single uses and put together again."""

from collections.abc import Iterable

from ftmaps.circuits.statements import Statement
from ftmaps.circuits.steps import ANNOTATIONS, gate_data

Use = tuple[str, list[int]]  # Its targets as written, and their qubits.


def acts(statement: Statement) -> bool:
    """Whether it is a gate, a reset or a measurement of qubits."""
    if not statement.name or (data := gate_data(statement.name)).name in (*ANNOTATIONS, "MPAD"):
        return False
    return bool(data.is_unitary or data.is_reset or data.produces_measurements and "HERALDED" not in data.name)


def uses_of(statement: Statement) -> list[Use]:
    data = gate_data(statement.name)
    words = "*".join(part.strip() for part in statement.targets.split("*")).split()
    if data.is_two_qubit_gate:
        words = [f"{first} {second}" for first, second in zip(words[::2], words[1::2], strict=True)]
    factors = ((word, word.replace("*", " ").split()) for word in words)
    return [
        (word, list(dict.fromkeys(int(f.lstrip("!XYZxyz")) for f in parts if "[" not in f))) for word, parts in factors
    ]


def line_of(head: str, qubits: Iterable[int | str]) -> list[str]:
    targets = " ".join(map(str, qubits))
    return [f"{head} {targets}"] if targets else []


def is_work(use: Use) -> bool:
    """Whether a device does it. A Pauli that a record or a sweep bit controls is kept track of in software."""
    return "[" not in use[0]


def disjoint_batches(uses: list[Use]) -> list[list[Use]]:
    """Runs of uses that share no qubit, and are all work or all not."""
    batches: list[list[Use]] = []
    busy: set[int] = set()
    for use in uses:
        if not batches or not busy.isdisjoint(use[1]) or is_work(use) != is_work(batches[-1][0]):
            batches.append([])
            busy = set()
        batches[-1].append(use)
        busy.update(use[1])
    return batches


def head_of(statement: Statement) -> str:
    """The instruction without its targets."""
    tag, arguments = statement.tag and f"[{statement.tag}]", statement.arguments and f"({statement.arguments})"
    return statement.name + tag + arguments
