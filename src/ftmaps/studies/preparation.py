"""Turn the variants of an experiment into Sinter's tasks, and check what can be checked without sampling."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import stim

from ftmaps.circuits.noising import device_qubits
from ftmaps.circuits.text import circuit_from_text, circuit_text
from ftmaps.commands.forms import postselected
from ftmaps.complexes import gf2
from ftmaps.complexes.gf2 import Array
from ftmaps.complexes.noise import INDEPENDENT
from ftmaps.decoding.choice import DecoderTests, choose_decoder
from ftmaps.decoding.decoders import compile_decoder
from ftmaps.decoding.dems import build_dem
from ftmaps.decoding.postselection import Postselect
from ftmaps.decoding.preservation import compare_decoding
from ftmaps.distances.witnesses import model_distance
from ftmaps.gates.gadgets import GATE_SETS
from ftmaps.spacetime.model import MappedNoise, Model
from ftmaps.studies.config import DecodingConfig
from ftmaps.studies.identity import StudyTask
from ftmaps.studies.reports.verdicts import analysed, compare_models
from ftmaps.studies.variants import CARRIED, ON_COUPLERS, VARIANTS, Experiment
from ftmaps.support.errors import FtmapsError, warn

# For a variant's distance at each size. It gets longer where new faults may have lowered it.
_NEW_FAULTS_SECONDS, _DISTANCE_SECONDS = 5.0, 1.0


@dataclass(eq=False)
class Prepared:
    """One variant of one point. `findings` are the fields of its result that need no sampling."""

    circuit: stim.Circuit
    model: Model
    decoder_tests: DecoderTests
    metadata: dict[str, Any]
    findings: dict[str, Any] = field(default_factory=dict)

    def task(self, decoder: str) -> StudyTask:
        """For Sinter, with this decoder."""
        mask = self.decoder_tests.mask
        return StudyTask(
            decoder_tests=self.decoder_tests,
            rebuild=lambda: DecoderTests(build_dem(self.model.complex, self.model.noise), self.model.noise, mask),
            circuit=self.circuit,
            decoder=decoder,
            detector_error_model=self.decoder_tests.dem(decoder),
            json_metadata=self.metadata,
            postselection_mask=None if mask is None else np.packbits(mask, bitorder="little"),
        )


def prepare(
    experiment: Experiment,
    metadata: dict[str, Any],
    variants: Sequence[str],
    postselect: Postselect | None,
    checks: DecodingConfig | None,
    with_distances: bool = True,
) -> list[Prepared]:
    """Without `checks`, only what sampling needs is built."""
    prepared: list[Prepared] = []
    models = [experiment.variant(name) for name in variants]
    for name, model in zip(variants, models, strict=True):
        if not model.complex.num_observables:
            warn("there is no observable, so no shot can fail")
        elif not len(model.noise):
            warn("there is no noise, so no shot can fail. --noise P adds some.")
        decoder_tests = DecoderTests(
            build_dem(model.complex, model.noise), model.noise, _mask(experiment, name, model, postselect)
        )
        for note in decoder_tests.model.notes if _has_unheralded_exclusions(model) else ():
            warn(note)
        labels = {"variant": name, **metadata, "observables": model.complex.num_observables}
        # Stim's own pickle would round the probabilities on the way to a worker.
        prepared.append(Prepared(circuit_from_text(circuit_text(model.circuit)), model, decoder_tests, labels))
    if checks is not None:
        _examine(experiment, prepared, models, checks, with_distances)
    return prepared


def _has_unheralded_exclusions(model: Model) -> bool:
    """A herald keeps the cases of its channel apart for a decoder, so only other exclusive cases are approximated."""
    exclusive = model.noise.take(model.noise.channels != INDEPENDENT)
    return not gf2.weights(gf2.product(exclusive.vectors, model.complex.detectors[model.heralds].T)).all()


def _mask(experiment: Experiment, name: str, model: Model, postselect: Postselect | None) -> Array | None:
    """The same detectors as in the source. Heralds that a variant adds are discarded only under `all`."""
    if postselect is None or postselect == "all":
        return postselected(model, postselect)
    base = experiment.base(name)
    chosen = postselected(base, postselect, None if VARIANTS[name].own_noise else experiment.noise)
    if chosen is None or name in CARRIED:
        return chosen
    own = np.setdiff1d(np.arange(model.complex.num_detectors), model.heralds)
    chosen = np.delete(chosen, base.heralds)
    if len(own) != len(chosen) or name in ("gates", *GATE_SETS, *ON_COUPLERS):
        raise FtmapsError(f"the variant {name!r} has detectors of its own, so it can post-select only all of them")
    return np.isin(np.arange(model.complex.num_detectors), own[chosen])


def _examine(
    experiment: Experiment, prepared: list[Prepared], models: list[Model], checks: DecodingConfig, with_distances: bool
) -> None:
    baseline = analysed(prepared[0].circuit)
    for each, model in zip(prepared, models, strict=True):
        name, complex_ = each.metadata["variant"], model.complex
        comparison = compare_models(baseline if each is prepared[0] else analysed(each.circuit), baseline)
        same = comparison.first_difference is None
        sizes: dict[str, Any] = {
            "qubits": device_qubits(each.circuit) - _herald_qubits(each),
            "layers": each.circuit.num_ticks + 1,
            "gauges": complex_.num_gauges,
            "errors": complex_.num_errors,
            "detectors": complex_.num_detectors,
            "observables": complex_.num_observables,
        }
        if with_distances and same and each is not prepared[0]:
            sizes["distance"] = prepared[0].findings["sizes"]["distance"]
        elif with_distances:
            seconds = _NEW_FAULTS_SECONDS if VARIANTS[name].new_faults else _DISTANCE_SECONDS
            sizes["distance"] = model_distance(model, None, seconds).summary
        decoding = None
        if isinstance(model.given_noise, MappedNoise) and checks.shots:
            decoding = compare_decoding(*model.given_noise, shots=checks.shots, time_limit=checks.seconds)
        each.findings = {
            "mwd": decoding,
            "sizes": sizes,
            "unsettled": experiment.base(name).unsettled,
            "same_model": same,
            "model": comparison,
        }


def _herald_qubits(prepared: Prepared) -> int:
    """A complex or a cluster state is sampled with one more qubit for each herald, which is no hardware."""
    count = len(prepared.decoder_tests.model.heralds)
    return count if count and "HERALDED" not in circuit_text(prepared.circuit) else 0


def choose_decoders(names: Sequence[str], prepared: Sequence[Prepared], stored: Collection[str] = ()) -> list[str]:
    """Decoders that suit all of these variants and points. Each is built once here, where an error can be shown."""
    distinct: dict[str, DecoderTests] = {}
    for each in prepared:
        # Variants that carry the noise have one model, which one test covers.
        shared = "" if each.metadata["variant"] in CARRIED else each.metadata["variant"]
        distinct.setdefault(str({**each.metadata, "variant": shared}), each.decoder_tests)
    chosen = list(dict.fromkeys(choose_decoder(name, list(distinct.values()), stored) for name in names))
    for name in chosen:
        for decoder_tests in distinct.values():
            compile_decoder(name, decoder_tests.dem(name))
    return chosen
