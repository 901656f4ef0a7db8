"""Have Stim confirm that the detectors and observables of a circuit that we wrote are deterministic."""

import numpy as np
import stim

_SHOTS = 64  # A random parity passes with probability 2^-64.


def confirmed(circuit: stim.Circuit) -> stim.Circuit:
    """The same circuit, which must start in |0...0>. The test takes time linear in its size."""
    events = circuit.without_noise().compile_detector_sampler(seed=0).sample(_SHOTS, append_observables=True)
    if (random := np.flatnonzero(events.any(axis=0))).size:
        count = circuit.num_detectors
        name = f"D{random[0]}" if random[0] < count else f"L{random[0] - count}"
        raise AssertionError(f"ftmaps wrote a circuit in which {name} is random. Please report this.")
    return circuit
