"""Decoders for Sinter. A name fixes its settings for good, as Sinter's task ids hash only the name."""

import copy
import re
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import sinter
import stim
from scipy import sparse

from ftmaps.complexes import gf2
from ftmaps.complexes.complex import ChainComplex
from ftmaps.complexes.gf2 import Array, Matrix
from ftmaps.complexes.graphs import components
from ftmaps.complexes.mechanisms import find_mechanisms
from ftmaps.complexes.noise import Noise
from ftmaps.complexes.sectors import bases
from ftmaps.decoding.dems import ERROR_LINE, complex_from_dem
from ftmaps.decoding.erasure import ErasureMatcher
from ftmaps.decoding.minimum_weight import MinimumWeightDecoder
from ftmaps.decoding.relay import Relay
from ftmaps.support.errors import FtmapsError, import_extra, unknown_name, warn

MATCHERS = ("pymatching", "pymatching-correlated")
_RAREST = 1e-300  # Below this, (1 - p) / p overflows.
Correct = Callable[[Array], Array]  # From a syndrome to the mechanisms that explain it.


class DecodingProblem:
    """A model with each mechanism whole and listed once. `complex` has one error node for each."""

    def __init__(self, model: stim.DetectorErrorModel | tuple[ChainComplex, Noise]) -> None:
        mechanisms = find_mechanisms(*(model if isinstance(model, tuple) else complex_from_dem(model)))
        self.complex = ChainComplex(None, mechanisms.detectors.T, mechanisms.observables.T)
        self.probabilities = mechanisms.probabilities
        with np.errstate(divide="ignore"):
            self.weights = np.log1p(-self.probabilities) - np.log(self.probabilities)

    def part(self, detectors: Array, observables: list[int]) -> "DecodingProblem":
        """What some detectors and observables show. Mechanisms that then look alike are merged."""
        complex_ = ChainComplex(None, self.complex.detectors[detectors], self.complex.observables[observables])
        return DecodingProblem((complex_, Noise.independent(gf2.identity(complex_.num_errors), self.probabilities)))


def _minimum_weight(problem: DecodingProblem) -> Correct:
    return MinimumWeightDecoder(problem.complex, weights=problem.weights).decode


def _belief_propagation(problem: DecodingProblem, kind: str, **options: Any) -> Correct:
    ldpc, checks = import_extra("ldpc", "decoders"), problem.complex.detectors
    # ldpc's OSD crashes on an order above the number of free columns, so there are always that many.
    padded = sparse.csc_matrix(gf2.join(checks, gf2.zeros(checks.shape[0], 8)))
    rates = np.append(problem.probabilities, np.full(8, _RAREST)).tolist()
    decoder = getattr(ldpc, kind)(
        padded, error_channel=rates, max_iter=30, bp_method="minimum_sum", ms_scaling_factor=0.625, **options
    )
    return lambda syndrome: np.flatnonzero(decoder.decode(syndrome)[: checks.shape[1]])


def _tesseract(problem: DecodingProblem) -> Correct:
    tesseract = import_extra("tesseract_decoder", "decoders").tesseract
    count = problem.complex.num_detectors
    rows = zip(problem.probabilities.tolist(), gf2.to_rows(gf2.transpose(problem.complex.listed_webs)), strict=True)
    lines = [f"error({p!r}) " + " ".join(f"D{i}" if i < count else f"L{i - count}" for i in row) for p, row in rows]
    dem = stim.DetectorErrorModel("\n".join([*lines, f"detector D{count - 1}"]))
    decoder = tesseract.TesseractConfig(dem, det_beam=15, beam_climbing=True, pqlimit=200_000).compile_decoder()
    # On a full queue it returns nothing, which counts as an invalid correction.
    return lambda syndrome: np.array(decoder.decode_to_errors(syndrome.astype(bool)), int)


_CORRECTORS: dict[str, Callable[[DecodingProblem], Correct]] = {
    "minimum-weight": _minimum_weight,
    "bposd": lambda problem: _belief_propagation(problem, "BpOsdDecoder", osd_method="OSD_CS", osd_order=7),
    "bplsd": lambda problem: _belief_propagation(problem, "BpLsdDecoder", lsd_method="LSD_CS", lsd_order=4),
    "tesseract": _tesseract,
    "relay": lambda problem: Relay(problem.complex.detectors, problem.probabilities),
}
BY_BASIS = {f"{name}-xz": name for name in ("relay", "bposd", "tesseract")}
OUR_NAMES = (*_CORRECTORS, *BY_BASIS, "chromobius", "erasure-matching")
DECODER_NAMES = (*MATCHERS, *OUR_NAMES)


class CompiledCorrector(sinter.CompiledDecoder):
    """A decoder that names the mechanisms which it blames.

    In `unconverged` shots so far, those did not explain the syndrome. `last_unconverged` marks them in the last batch.
    """

    def __init__(self, name: str, problem: DecodingProblem) -> None:
        self.problem, self.unconverged, self.last_unconverged = problem, 0, np.zeros(0, bool)
        if name == "minimum-weight" or not problem.complex.detectors.nnz:
            self.correct = _minimum_weight(problem)
            return
        # The libraries assume rates up to 1/2. A likelier error is taken to happen, and its absence is the error.
        assumed, flipped = np.flatnonzero(problem.probabilities > 0.5), copy.copy(problem)
        flipped.probabilities = np.maximum(np.minimum(problem.probabilities, 1 - problem.probabilities), _RAREST)
        correct, offset = _CORRECTORS[name](flipped), problem.complex.flips(assumed)[0]
        self.correct = (lambda syndrome: np.setxor1d(correct(syndrome ^ offset), assumed)) if assumed.size else correct

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: Array) -> Array:
        complex_, shots = self.problem.complex, bit_packed_detection_event_data
        distinct, which = np.unique(np.pad(shots, ((0, 0), (0, 1))), axis=0, return_inverse=True)
        syndromes = np.unpackbits(distinct, axis=1, count=complex_.num_detectors, bitorder="little")
        corrections = gf2.from_rows([self.correct(syndrome) for syndrome in syndromes], complex_.num_errors)
        flips, events = (
            gf2.product(corrections, rows.T).toarray() for rows in (complex_.observables, complex_.detectors)
        )
        self.last_unconverged = (events != syndromes).any(axis=1)[which.ravel()]
        self.unconverged += int(self.last_unconverged.sum())
        return np.asarray(np.packbits(flips, axis=1, bitorder="little")[which.ravel()])


class _ByBasis(sinter.CompiledDecoder):
    """Decodes each observable from the detectors of its own basis. It is quick, but blind to what a Y ties."""

    def __init__(self, name: str, problem: DecodingProblem) -> None:
        self.complex, self.unconverged = problem.complex, 0
        parts = bases(detectors := gf2.transpose(self.complex.detectors), gf2.transpose(self.complex.observables))
        if not _leave_out_a_detector(parts, detectors):
            warn(f"{name} finds only one basis in this model, so it is the same as {BY_BASIS[name]}")
        self.parts = [(*part, CompiledCorrector(BY_BASIS[name], problem.part(*part))) for part in parts]

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: Array) -> Array:
        shots = bit_packed_detection_event_data
        events = np.unpackbits(shots, axis=1, count=self.complex.num_detectors, bitorder="little")
        flips, unconverged = np.zeros((len(shots), self.complex.num_observables), np.uint8), np.zeros(len(shots), bool)
        for detectors, observables, decoder in self.parts:
            own = np.packbits(events[:, detectors], axis=1, bitorder="little")
            guesses = decoder.decode_shots_bit_packed(bit_packed_detection_event_data=own)
            flips[:, observables] = np.unpackbits(guesses, axis=1, count=len(observables), bitorder="little")
            unconverged |= decoder.last_unconverged
        self.unconverged += int(unconverged.sum())
        return np.packbits(flips, axis=1, bitorder="little")


def has_two_bases(detectors: Matrix, observables: Matrix) -> bool:
    """Whether decoding by basis leaves out some detector. Each row is a mechanism."""
    return _leave_out_a_detector(bases(detectors, observables), detectors)


def _leave_out_a_detector(parts: list[tuple[Array, list[int]]], detectors: Matrix) -> bool:
    return any(len(own) < len(np.unique(detectors.indices)) for own, _ in parts)


class _Offset(sinter.CompiledDecoder):
    """A decoder for a model whose likely errors were taken to happen."""

    def __init__(self, inner: Any, events: Array, flips: Array) -> None:
        self.inner, self.events, self.flips = inner, events, flips

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: Array) -> Array:
        shots = bit_packed_detection_event_data ^ self.events
        return np.asarray(self.inner.decode_shots_bit_packed(bit_packed_detection_event_data=shots) ^ self.flips)


def _within_range(build: Callable[[stim.DetectorErrorModel], Any], dem: stim.DetectorErrorModel) -> Any:
    """Build a decoder that takes only rates from `_RAREST` to 1/2, for any model."""
    if not re.search(r"(?m)^\s*error(\[[^\]]*\])?\((0\.5\d*[1-9]|0\.[6-9]|1\)|[\d.]+e-3\d\d)", str(dem)):
        return build(dem)
    complex_, noise = complex_from_dem(dem)
    rates = iter(np.maximum(np.minimum(noise.probabilities, 1 - noise.probabilities), _RAREST).tolist())
    inner = build(
        stim.DetectorErrorModel(ERROR_LINE.sub(lambda line: f"error({next(rates)!r}){line[3]}", str(dem.flattened())))
    )
    offsets = complex_.flips(np.flatnonzero(noise.probabilities > 0.5))
    return _Offset(inner, *(np.packbits(each, bitorder="little") for each in offsets))


def _chromobius(dem: stim.DetectorErrorModel) -> Any:
    chromobius = import_extra("chromobius", "decoders")
    if any(len(place) < 4 for place in dem.get_detector_coordinates().values()):
        raise FtmapsError("chromobius needs each detector's colour and basis as its fourth coordinate")
    try:
        return chromobius.sinter_decoders()["chromobius"].compile_decoder_for_dem(dem=dem)
    except ValueError as error:
        raise FtmapsError(f"chromobius cannot decode this model: {str(error).splitlines()[0]}") from error


class NamedDecoder(sinter.Decoder):
    """With `may_guess`, the model comes from outside and may have heralds that it does not tag."""

    def __init__(self, name: str, may_guess: bool = False) -> None:
        self.name, self.may_guess = name, may_guess

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> Any:
        if self.name in _CORRECTORS:
            return CompiledCorrector(self.name, DecodingProblem(dem))
        if self.name in BY_BASIS:
            return _ByBasis(self.name, DecodingProblem(dem))
        if self.name in MATCHERS:
            return _within_range(lambda dem: sinter.BUILT_IN_DECODERS[self.name].compile_decoder_for_dem(dem=dem), dem)
        return _within_range(
            _chromobius if self.name == "chromobius" else partial(ErasureMatcher, may_guess=self.may_guess), dem
        )


def sinter_decoders() -> dict[str, sinter.Decoder]:
    """Our decoders by name, for `sinter.collect(custom_decoders=...)`.

    On the command line, pass `--custom_decoders_module_function ftmaps:sinter_decoders`.

    >>> import ftmaps
    >>> "bposd" in ftmaps.sinter_decoders()
    True
    """
    return {name: NamedDecoder(name, may_guess=True) for name in OUR_NAMES}


def compile_decoder(name: str, dem: stim.DetectorErrorModel) -> Any:
    try:
        return NamedDecoder(name).compile_decoder_for_dem(dem=dem)
    except FtmapsError:
        raise
    except ValueError as error:
        raise FtmapsError(f"{name} cannot decode this model: {error}") from error


def watched_detectors(name: str, decoder: Any, complex_: ChainComplex) -> Array:
    """The detectors on which the predictions of one of our compiled decoders can depend."""
    if isinstance(decoder, _ByBasis):
        return np.unique(np.concatenate([np.zeros(0, int), *(part[0] for part in decoder.parts)]))
    if name != "pymatching" or not hasattr(decoder, "matcher"):
        return np.arange(complex_.num_detectors)
    edges = [
        (first, first if second is None else second, bool(data["fault_ids"]))
        for first, second, data in decoder.matcher.edges()
    ]
    firsts, seconds, flips = np.array(edges, int).reshape(-1, 3).T
    parts = components(firsts, seconds, complex_.num_detectors)
    return np.flatnonzero(np.isin(parts, parts[firsts[flips > 0]]))


def check_decoder_name(name: str) -> None:
    if name not in ("auto", *DECODER_NAMES):
        raise unknown_name("decoder", name, ("auto", *DECODER_NAMES))


class _ThroughFiles:
    def __init__(self, decoder: Any, dem: stim.DetectorErrorModel) -> None:
        self.decoder, self.dem = decoder, dem

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: Array) -> Array:
        shots = len(bit_packed_detection_event_data)
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            self.dem.to_file(folder / "model.dem")
            bit_packed_detection_event_data.tofile(folder / "events.b8")
            (folder / "scratch").mkdir()
            self.decoder.decode_via_files(
                num_shots=shots,
                num_dets=self.dem.num_detectors,
                num_obs=self.dem.num_observables,
                dem_path=folder / "model.dem",
                dets_b8_in_path=folder / "events.b8",
                obs_predictions_b8_out_path=folder / "predictions.b8",
                tmp_dir=folder / "scratch",
            )
            data = np.fromfile(folder / "predictions.b8", np.uint8)
        return data.reshape(shots, -1) if data.size % shots == 0 else data


def compile_custom(name: str, decoder: Any, dem: stim.DetectorErrorModel) -> Any:
    if hasattr(decoder, "compile_decoder_for_dem"):
        try:
            return decoder.compile_decoder_for_dem(dem=dem)
        except NotImplementedError:
            pass
    if not hasattr(decoder, "decode_via_files"):
        raise FtmapsError(f"{name} is no Sinter decoder: it has neither compile_decoder_for_dem nor decode_via_files")
    return _ThroughFiles(decoder, dem)


def predictions(name: str, decoder: Any, events: Array, num_observables: int) -> tuple[Array, Array]:
    """The predicted flips, and the shots that the decoder asks to discard by one more byte."""
    packed, width = np.packbits(events, axis=1, bitorder="little"), (num_observables + 7) // 8
    guesses = np.asarray(decoder.decode_shots_bit_packed(bit_packed_detection_event_data=packed), np.uint8)
    if guesses.shape not in ((len(events), width), (len(events), width + 1)):
        raise FtmapsError(f"{name} returned predictions of shape {guesses.shape}, not {(len(events), width)}")
    return np.unpackbits(guesses, axis=1, count=num_observables, bitorder="little") == 1, guesses[:, width:].sum(
        axis=1
    ) > 0
