"""`ftmaps transpile`: any Clifford circuit in a device's own gates, with what that keeps."""

from dataclasses import dataclass, field

import stim

from ftmaps.circuits.noise_models import NoiseSpec
from ftmaps.circuits.noising import device_qubits, noisy_circuit
from ftmaps.complexes.maps import Equivalence
from ftmaps.complexes.verification import verify
from ftmaps.detectors.annotation import with_detectors
from ftmaps.distances.bounds import Bounds
from ftmaps.gates.faults import gate_distance, warn_of_untagged_ends
from ftmaps.gates.gadgets import GateSet, check_gate_set
from ftmaps.gates.transpiling import fault_maps, translated, two_qubit_layers
from ftmaps.spacetime.spacetime import Spacetime
from ftmaps.support.errors import FtmapsError, warn, with_notes
from ftmaps.support.results import doubt_text


@dataclass(frozen=True)
class Transpilation:
    """A `circuit` on so many `qubits`, with so many `layers` of two-qubit operations in all.

    The `maps` run between the faults of the source's gates and those of the new ones, and are `verified` to be fault
    tolerant. There are none if the new gates have a fault that the source lacks. The `distance` counts any fault of
    one gate, reset or measurement as one. `unsettled` is as in `Distance`.
    """

    circuit: stim.Circuit = field(repr=False)
    qubits: int
    layers: int
    verified: bool
    distance: Bounds
    maps: Equivalence | None = field(repr=False)
    unsettled: list[list[int]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def __bool__(self) -> bool:
        return self.verified

    def __str__(self) -> str:
        kept = "the map is verified to be fault tolerant" if self.verified else "the map is NOT fault tolerant"
        distance = "" if self.distance.lower is None else f"; the distance is {self.distance}"
        text = f"{self.qubits} qubits; {self.layers} two-qubit layers; {kept}{distance}"
        return f"{text}. {doubt_text(self.unsettled)}" if self.unsettled else text


@with_notes
def transpile(
    circuit: stim.Circuit,
    *,
    gates: GateSet,
    noise: float | None = None,
    noise_model: str | None = None,
    bias: float | None = None,
    erasure: float | None = None,
    time_limit: float = 60.0,
) -> Transpilation:
    """The `circuit` in the `gates` "cz", "iswap" or "pair-measurements", beside any operations on one qubit.

    Detectors, observables and loops stay, and so do operations tagged `[ideal]`. The circuit's own noise is carried,
    which keeps its error model. A rate `noise` instead puts a model on the new gates, as in `extract`. `time_limit`
    is for the distance, in seconds.

    >>> import ftmaps, stim
    >>> circuit = stim.Circuit.generated("surface_code:rotated_memory_z", distance=3, rounds=2)
    >>> print(ftmaps.transpile(circuit, gates="cz"))
    17 qubits; 8 two-qubit layers; the map is verified to be fault tolerant; the distance is exactly 3
    """
    if not isinstance(circuit, stim.Circuit):
        raise FtmapsError(
            f"transpile takes a circuit, not a {type(circuit).__name__}. A code's gates come from extract."
        )
    if not time_limit >= 0:
        raise FtmapsError(f"the time limit cannot be {time_limit}")
    gates, spec = check_gate_set(gates), NoiseSpec(noise, noise_model, bias, erasure).on_gates()
    is_open = not (circuit.num_detectors or circuit.num_observables)
    source = (
        Spacetime(circuit, open=True, outputs=Spacetime(circuit).qubits)
        if is_open
        else with_detectors(Spacetime(circuit))
    )
    if not is_open:
        source = Spacetime(source.circuit)  # Derived detectors have moved its lines.
    warn_of_untagged_ends(source.wiring.program)
    source.webs  # noqa: B018  A detector that is random is named by its line in the source.
    result, records = translated(source, gates)
    target = Spacetime(result)
    if (maps := fault_maps(source, target, records)) is None:
        warn(
            "an operation on more than two qubits became several gates, and one fault in those can spread. "
            "For the checks of a code, extract orders such gates to keep the distance."
        )
    found = Bounds(None, None) if is_open else gate_distance(target, time_limit)
    noisy = result if noise is None and not erasure else noisy_circuit(result, spec)
    layers, verified = two_qubit_layers(target.wiring.program), maps is not None and bool(verify(maps))
    return Transpilation(noisy, device_qubits(result), layers, verified, found, maps, source.unsettled)
