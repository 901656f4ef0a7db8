"""`ftmaps surgery`: measure a logical operator of any stabilizer code, with the whole circuit's distance proved."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import stim

from ftmaps.circuits.noise_models import NoiseSpec
from ftmaps.circuits.noising import device_qubits, noisy_circuit
from ftmaps.codes.code import Code
from ftmaps.codes.gauging import gauged, largest_check, largest_degree
from ftmaps.codes.logicals import all_logicals, named_logical, side_by_side
from ftmaps.complexes.paulis import PauliLike, product_texts
from ftmaps.distances.bounds import Bounds
from ftmaps.gates.extraction import code_distance, is_proved_to_keep
from ftmaps.gates.faults import gate_distance
from ftmaps.gates.surgery_orders import ordered_surgery
from ftmaps.gates.surgery_writing import Measurement
from ftmaps.spacetime.spacetime import Spacetime
from ftmaps.support.errors import FtmapsError, warn, with_notes
from ftmaps.support.limits import check_limit
from ftmaps.support.process import now, seconds_left
from ftmaps.support.progress import stage

Cause = Literal["graph", "rounds", "hooks"]


@dataclass(frozen=True)
class Surgery:
    """A `circuit` that measures the `operator` in so many merged `rounds`. Its first fields are as in `Extraction`.

    `layers` are those of a merged round. The `deformed_code` has so many `new_qubits` and `new_checks`, its own
    `deformed_distance`, a `largest_check`, and a `largest_degree` of a qubit. `checks` are its checks as text. The
    `distance` is the lower of the `outcome_distance` and of the `survivors_distance`. If it is below the code's,
    `limited_by` names the causes: "graph", "rounds" or "hooks". True if it is proved to be the code's.
    """

    circuit: stim.Circuit = field(repr=False)
    layers: int
    qubits: int
    flags: int
    distance: Bounds
    code_distance: Bounds
    operator: str
    rounds: int
    outcome_distance: Bounds
    survivors_distance: Bounds
    deformed_code: Code = field(repr=False)
    deformed_distance: Bounds
    checks: list[str]
    new_qubits: int
    new_checks: int
    largest_check: int
    largest_degree: int
    limited_by: list[Cause]
    notes: list[str] = field(default_factory=list)

    def __bool__(self) -> bool:
        return is_proved_to_keep(self.distance, self.code_distance)

    def __str__(self) -> str:
        flags, code = f", {self.flags} of them flags" if self.flags else "", self.deformed_code
        kept = f"its distance is {self.deformed_distance}" if code.k else "no logical qubit is left in it"
        return "\n".join(
            [
                f"measures {self.operator} in {self.rounds} merged rounds",
                f"the deformed code has {self.new_qubits} new qubits and {self.new_checks} new checks; {kept}",
                f"its largest check has weight {self.largest_check}, and a qubit is in at most {self.largest_degree}",
                f"{self.qubits} qubits{flags}; {self.layers} two-qubit layers in a merged round",
                f"the circuit's distance is {self.distance}, and the code's {self.code_distance}",
                f"for the outcome it is {self.outcome_distance}, and for the survivors {self.survivors_distance}",
            ]
        )


@with_notes
def surgery(
    code: Code | Sequence[Code],
    *,
    measure: PauliLike,
    rounds: int | None = None,
    blocks: int = 1,
    memory_rounds: int = 1,
    flags: bool = False,
    noise: float | None = None,
    noise_model: str | None = None,
    bias: float | None = None,
    erasure: float | None = None,
    seed: int = 0,
    time_limit: float = 600.0,
) -> Surgery:
    """A circuit in gates that measures a logical operator of a stabilizer `code`, or of several side by side.

    `blocks` repeats them. `measure` is a Pauli on the qubits such as "X0*X1*Z9", one on the logical qubits such as
    "LX0*LZ1", or "lightest". Both kinds of qubit are numbered through the blocks. So many `rounds` are merged, by
    default the code's distance, with `memory_rounds` before and after. Observable 0 is the outcome, and the others are
    the logical operators that survive. The ends are ideal. The other arguments are as in `extract`.

    >>> import ftmaps
    >>> result = ftmaps.surgery(ftmaps.named_code("rotated-surface:3"), blocks=2, measure="LX0*LX1")
    >>> result.new_qubits, str(result.distance)
    (7, 'exactly 3')
    """
    codes = _blocks(code, blocks)
    if not time_limit >= 0:
        raise FtmapsError(f"the time limit cannot be {time_limit}")
    if rounds is not None and rounds < 1 or memory_rounds < 1:
        raise FtmapsError("there must be at least one merged round, and one of memory on each side")
    spec, deadline, whole = (
        NoiseSpec(noise, noise_model, bias, erasure).on_gates(),
        now() + time_limit,
        side_by_side(codes),
    )
    operator = named_logical(codes, measure, time_limit / 20)
    own = _least([code_distance(each, 1, None, time_limit / 20) for each in dict.fromkeys(codes)])
    goal = own.upper or 1
    rounds = rounds or goal
    check_limit(
        "max_size", 4 * whole.stabilizers.nnz * (rounds + 2 * memory_rounds), "the number of targets in the circuit"
    )
    with stage("choosing the graph"):
        deformation = gauged(whole, operator, goal, seed, now() + seconds_left(deadline) / 5)
        deformed = code_distance(deformation.code, 1, None, seconds_left(deadline) / 5)
    measurement = Measurement(whole, all_logicals(codes), operator, deformation)
    reachable = min(goal, deformed.upper or goal)
    end = deadline - time_limit / 40
    built, survivors = ordered_surgery(measurement, codes, rounds, memory_rounds, reachable, flags, seed, end)
    # An error of fewer faults than there are merged rounds leaves one of them clean. If it flips the outcome, then its
    # faults before that round are undetected too, and flip the operator, which is among the survivors.
    known = min(rounds, survivors.lower or 1)
    outcome = gate_distance(Spacetime(built.circuit), time_limit / 40, [0], known)
    result = Surgery(
        built.circuit if noise is None and not erasure else noisy_circuit(built.circuit, spec),
        built.layers,
        device_qubits(built.circuit),
        built.flags,
        _least([outcome, survivors]),
        own,
        product_texts(operator)[0],
        rounds,
        outcome,
        survivors,
        deformation.code,
        deformed,
        product_texts(deformation.code.stabilizers),
        len(deformation.edges),
        deformation.code.stabilizers.shape[0] - whole.stabilizers.shape[0],
        largest_check(deformation.code),
        largest_degree(deformation.code),
        [],
    )
    return replace(result, limited_by=_causes(result, flags))


def _blocks(code: Any, copies: int) -> list[Code]:
    codes: list[Code] = list(code) if isinstance(code, list | tuple) else [code]
    for each in codes:
        if not isinstance(each, Code):
            raise FtmapsError(f"surgery takes a code, not a {type(each).__name__.strip('_')}")
        if each.kind != "stabilizer":
            raise FtmapsError(f"surgery takes a stabilizer code, not a {each.kind} one")
        if not each.stabilizers.nnz:
            raise FtmapsError("surgery needs a code with at least one check")
    if copies < 1 or not codes:
        raise FtmapsError("there must be at least one block")
    check_limit("max_dimension", copies * sum(each.n for each in codes), "the number of qubits")
    return codes * copies


def _least(bounds: list[Bounds]) -> Bounds:
    lowers, uppers = [each.lower for each in bounds if each.lower], [each.upper for each in bounds if each.upper]
    return Bounds(min(lowers, default=None), min(uppers, default=None))


def _causes(result: Surgery, flags: bool) -> list[Cause]:
    goal, found, deformed = result.code_distance.lower or 0, result.distance.upper, result.deformed_distance.upper
    if not found or found >= goal:
        if not result:
            warn("the time limit ended before the circuit was proved to keep the code's distance")
        return []
    reasons: dict[Cause, str] = {}
    if deformed and deformed < goal:
        reasons["graph"] = f"the graph leaves the deformed code a distance of {deformed}"
    if result.rounds < goal and (result.outcome_distance.upper or goal) <= result.rounds:
        reasons["rounds"] = f"the rounds are too few: {result.rounds} wrong results flip the outcome"
    if found < min(deformed or goal, result.rounds) or not reasons:
        reasons["hooks"] = f"hook errors lower it to {found}{'' if flags else ', and --flags may remove those'}"
    warn(f"the circuit does not keep the code's distance: {'; '.join(reasons.values())}")
    return list(reasons)
