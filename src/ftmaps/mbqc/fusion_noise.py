"""A fusion network with noise on its outcomes, as a source like any other."""

from functools import cached_property
from itertools import groupby

import numpy as np
import stim

from ftmaps.circuits.noise_models import IDEAL
from ftmaps.circuits.rewriting import line_of
from ftmaps.circuits.text import circuit_from_lines, confirmed, numbers_text
from ftmaps.circuits.writing import noise_lines, parity_lines
from ftmaps.complexes import gf2
from ftmaps.complexes.complex import ChainComplex
from ftmaps.complexes.noise import Noise
from ftmaps.mbqc.fusion_networks import Network
from ftmaps.mbqc.realization import erasures, with_heralds
from ftmaps.mbqc.scheduling import probes
from ftmaps.spacetime.model import Model
from ftmaps.support.errors import FtmapsError


class NetworkModel(Model):
    """The outcomes have the `carried` noise of a cluster state, or else flip at a rate. They may be erased too."""

    def __init__(
        self, network: Network, carried: Noise | None, flip_rate: float = 0.0, erasure_rate: float = 0.0
    ) -> None:
        self.network, self.carried, self.flip_rate, self.erasure_rate = network, carried, flip_rate, erasure_rate
        complex_, noisy = network.complex, np.flatnonzero(~network.ideal)
        self.erased = noisy if erasure_rate else noisy[:0]
        count, width = complex_.num_errors, complex_.num_errors + len(self.erased)
        noise = Noise.independent(gf2.unit_rows(noisy if flip_rate else noisy[:0], width), flip_rate)
        if carried is not None:
            noise = carried.transformed(gf2.unit_rows(np.arange(count), width))
        if erasure_rate:
            noise = noise.beside(erasures(complex_, noisy, erasure_rate))
            detectors, observables, places = with_heralds(complex_, len(noisy))
            complex_ = ChainComplex(None, detectors, observables, detector_coordinates=places)
        super().__init__(complex_, noise)

    @cached_property
    def circuit(self) -> stim.Circuit:
        network, pattern = self.network, self.network.pattern
        lines = [
            f"QUBIT_COORDS{numbers_text(place)} {qubit}" for qubit, place in enumerate(network.places.tolist()) if place
        ]
        lines += network.preparation_lines()
        if self.carried is not None:
            paulis = [f"{letter}{qubit}" for letter, qubit in network.flips]
            lines += noise_lines(network.complex, self.carried, gf2.identity(len(paulis)), paulis)
        heralds, half = [], self.erasure_rate / 2
        for letter, rates in ("X", (half, half, 0, 0)), ("Z", (half, 0, 0, half)):
            chosen = [index for index, outcome in enumerate(self.erased) if network.flips[outcome][0] == letter]
            lines += line_of(
                f"HERALDED_PAULI_CHANNEL_1{numbers_text(rates)}",
                (network.flips[each][1] for each in self.erased[chosen]),
            )
            heralds += [len(network.flips) + index for index in chosen]
        for vertex, observables in probes(pattern):
            lines += [f"OBSERVABLE_INCLUDE({index}) Z{np.argmax(network.owners == vertex)}" for index in observables]
        records = gf2.take_columns(self.complex.listed_webs, [*heralds, *range(len(network.flips))])
        parities = parity_lines(self.complex, records, heralds=self.noise.heralds)
        return confirmed(circuit_from_lines([*lines, *self._measurement_lines(), *parities]))

    def _measurement_lines(self) -> list[str]:
        network, rate = self.network, f"({self.flip_rate!r})" if self.flip_rate else ""
        targets = [("MPP", f"{x}{a}*{z}{b}") for a, b in network.pairs.tolist() for x, z in map(tuple, network.bases)]
        targets += [("MX", str(qubit)) for qubit in network.singles.tolist()]
        heads = [
            name + (f"[{IDEAL}]" if ideal else rate) for (name, _), ideal in zip(targets, network.ideal, strict=True)
        ]
        runs = groupby(zip(heads, targets, strict=True), lambda each: each[0])
        return [line for head, run in runs for line in line_of(head, (target for _, (_, target) in run))]


def erasure_rate(loss: float, failure: float, shor_encoded: bool) -> float:
    """A fusion that fails at this rate takes 1 / `failure` photons, and a failure erases one of its two outcomes."""
    if not failure > 0:
        raise FtmapsError("a fusion that never fails would take infinitely many photons")
    erased = 1 - (1 - failure / 2) * (1 - loss) ** (1 / failure)
    if shor_encoded:
        erased = ((1 - (1 - erased) ** 2) ** 2 + 1 - (1 - erased**2) ** 2) / 2
    return float(erased)
