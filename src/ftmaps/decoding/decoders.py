"""Decoders for Sinter. A name fixes its settings for good, as Sinter's task ids hash only the name."""

import importlib.util
from collections.abc import Callable
from typing import Any

import numpy as np
import sinter
import stim
from scipy import sparse

from ftmaps.algebra import gf2
from ftmaps.algebra.gf2 import Array
from ftmaps.complexes.complex import ChainComplex
from ftmaps.decoding.dems import Export, complex_from_dem
from ftmaps.decoding.mechanisms import find_mechanisms
from ftmaps.decoding.minimum_weight import MinimumWeightDecoder
from ftmaps.support.errors import FtmapsError, import_extra, unknown_name, warn

MATCHERS = ("pymatching", "pymatching-correlated")
Correct = Callable[[Array], Array]  # From a syndrome to the mechanisms that explain it.


class Problem:
    """A model with each mechanism whole and listed once. `complex` has one error node for each."""

    def __init__(self, dem: stim.DetectorErrorModel) -> None:
        self.dem = dem
        mechanisms = find_mechanisms(*complex_from_dem(dem))
        self.complex = ChainComplex(None, mechanisms.detectors.T, mechanisms.observables.T)
        self.probabilities = mechanisms.probabilities
        with np.errstate(divide="ignore"):
            self.weights = np.log1p(-self.probabilities) - np.log(self.probabilities)


def _minimum_weight(problem: Problem) -> Correct:
    return MinimumWeightDecoder(problem.complex, weights=problem.weights).decode


def _belief_propagation(problem: Problem, kind: str, **options: Any) -> Correct:
    ldpc, checks = import_extra("ldpc", "decoders"), problem.complex.detectors
    # ldpc's OSD crashes on an order above the number of free columns, so there are always that many.
    padded = sparse.csc_matrix(gf2.join(checks, gf2.zeros(checks.shape[0], 8)))
    rates = np.clip(np.append(problem.probabilities, np.zeros(8)), 1e-300, 1 - 1e-15).tolist()
    decoder = getattr(ldpc, kind)(
        padded, error_channel=rates, max_iter=30, bp_method="minimum_sum", ms_scaling_factor=0.625, **options
    )
    return lambda syndrome: np.flatnonzero(decoder.decode(syndrome)[: checks.shape[1]])


def _tesseract(problem: Problem) -> Correct:
    tesseract = import_extra("tesseract_decoder", "decoders").tesseract
    count = problem.complex.num_detectors
    rows = zip(problem.probabilities.tolist(), gf2.to_rows(gf2.transpose(problem.complex.listed_webs)), strict=True)
    lines = [f"error({p!r}) " + " ".join(f"D{i}" if i < count else f"L{i - count}" for i in row) for p, row in rows]
    dem = stim.DetectorErrorModel("\n".join([*lines, f"detector D{count - 1}"]))
    decoder = tesseract.TesseractConfig(dem, det_beam=15, beam_climbing=True, pqlimit=200_000).compile_decoder()
    # On a full queue it returns nothing, which counts as an invalid correction.
    return lambda syndrome: np.array(decoder.decode_to_errors(syndrome.astype(bool)), int)


_CORRECTORS: dict[str, Callable[[Problem], Correct]] = {
    "minimum-weight": _minimum_weight,
    "bposd": lambda problem: _belief_propagation(problem, "BpOsdDecoder", osd_method="OSD_CS", osd_order=7),
    "bplsd": lambda problem: _belief_propagation(problem, "BpLsdDecoder", lsd_method="LSD_CS", lsd_order=4),
    "tesseract": _tesseract,
}
DECODER_NAMES = (*MATCHERS, *_CORRECTORS, "chromobius")


class CompiledCorrector(sinter.CompiledDecoder):
    """A decoder that names the mechanisms which it blames."""

    def __init__(self, name: str, dem: stim.DetectorErrorModel) -> None:
        self.problem = Problem(dem)
        trivial = not self.problem.complex.detectors.nnz
        self.correct = _CORRECTORS["minimum-weight" if trivial else name](self.problem)

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: Array) -> Array:
        complex_, shots = self.problem.complex, bit_packed_detection_event_data
        distinct, which = np.unique(np.pad(shots, ((0, 0), (0, 1))), axis=0, return_inverse=True)
        syndromes = np.unpackbits(distinct, axis=1, count=complex_.num_detectors, bitorder="little")
        corrections = gf2.from_rows([self.correct(syndrome) for syndrome in syndromes], complex_.num_errors)
        flips = gf2.product(corrections, complex_.observables.T).toarray()
        return np.asarray(np.packbits(flips, axis=1, bitorder="little")[which.ravel()])


class _Decoder(sinter.Decoder):
    def __init__(self, name: str) -> None:
        self.name = name

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> Any:
        if self.name != "chromobius":
            return CompiledCorrector(self.name, dem)
        chromobius = import_extra("chromobius", "decoders")
        if any(len(place) < 4 for place in dem.get_detector_coordinates().values()):
            raise FtmapsError("chromobius needs each detector's colour and basis as its fourth coordinate")
        try:
            return chromobius.sinter_decoders()["chromobius"].compile_decoder_for_dem(dem=dem)
        except ValueError as error:
            raise FtmapsError(f"chromobius cannot decode this model: {str(error).splitlines()[0]}") from error


def sinter_decoders() -> dict[str, sinter.Decoder]:
    """Our decoders by name, for `sinter.collect(custom_decoders=...)`.

    On the command line, pass `--custom_decoders_module_function ftmaps:sinter_decoders`.

    >>> import ftmaps
    >>> "bposd" in ftmaps.sinter_decoders()
    True
    """
    return {name: _Decoder(name) for name in (*_CORRECTORS, "chromobius")}


def compile_decoder(name: str, dem: stim.DetectorErrorModel) -> Any:
    decoder = sinter.BUILT_IN_DECODERS[name] if name in MATCHERS else _Decoder(name)
    return decoder.compile_decoder_for_dem(dem=dem)


def check_decoder_name(name: str) -> None:
    if name not in ("auto", *DECODER_NAMES):
        raise unknown_name("decoder", name, ("auto", *DECODER_NAMES))


def refusal(matcher: str, model: Export) -> str | None:
    """Why a matcher cannot take a model."""
    if not model.matchable:
        return model.matching_notes[0]
    if model.highest_probability == 1:
        return "PyMatching cannot decode an error of probability 1"
    if matcher == "pymatching-correlated" and model.highest_probability > 0.5:
        return "an error has a probability above 0.5"
    return None


def matching_obstacle(matcher: str, model: Export) -> str | None:
    """Why a matcher is not chosen unless it is asked for."""
    return refusal(matcher, model) if model.natural else "the faults do not split into edges"


def choose_decoder(name: str, model: Export) -> str:
    """Resolve `auto`, and refuse to hand a matcher a model that it would misread."""
    check_decoder_name(name)
    if name == "auto":
        name = "pymatching"
        if reason := matching_obstacle(name, model):
            small = model.dem.num_detectors <= 16
            name = "bposd" if not small and importlib.util.find_spec("ldpc") else "minimum-weight"
            slow = "" if small or name == "bposd" else ". It is slow; the 'decoders' extra has faster ones"
            warn(f"{reason}, so the decoder is {name}{slow}")
    if name in MATCHERS:
        if reason := refusal(name, model):
            raise FtmapsError(f"{reason}. Use another decoder than {name}, or auto.")
        for note in model.matching_notes:
            warn(note)
    return name
