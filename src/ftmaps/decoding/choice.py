"""Choose a decoder by test.

It must correct every single fault that exact decoding corrects. On a model that is small enough to enumerate, it must
also fail at most twice as often as maximum likelihood.
"""

import importlib.util
from collections.abc import Collection, Iterator, Sequence
from functools import cached_property

import numpy as np
import stim

from ftmaps.complexes import gf2
from ftmaps.complexes.complex import ChainComplex
from ftmaps.complexes.gf2 import Array
from ftmaps.complexes.noise import Noise
from ftmaps.decoding.decoders import (
    BY_BASIS,
    MATCHERS,
    check_decoder_name,
    compile_decoder,
    has_two_bases,
)
from ftmaps.decoding.dems import DemResult
from ftmaps.decoding.erasure import ErasureMatcher
from ftmaps.decoding.likelihood import OutcomeTable
from ftmaps.decoding.minimum_weight import MinimumWeightDecoder
from ftmaps.decoding.postselection import for_kept_shots
from ftmaps.support.errors import FtmapsError, warn
from ftmaps.support.progress import stage

PACKAGES = {
    "bposd": "ldpc",
    "bplsd": "ldpc",
    "tesseract": "tesseract_decoder",
    "relay": "relay_bp",
    "erasure-matching": "fusion_blossom",
}
PACKAGES |= {name: PACKAGES[inner] for name, inner in BY_BASIS.items()}
_LARGE_MODEL = 2500  # Mechanisms. From here on BP+OSD takes tens of milliseconds for a shot, and then seconds.
# For a large model: a decoder that fails less often, and takes longer.
_BETTER = {"pymatching": "pymatching-correlated", "relay-xz": "relay", "relay": "tesseract", "bposd-xz": "tesseract-xz"}
_TABLE_DETECTORS = 16  # Up to here exact decoding is a look-up, and the fastest after matching.
# Faults times the size of the model. Past it an even sample is tested. It is no time, so that the choice repeats.
_MATCHING_WORK, _OTHER_WORK = 2 * 10**9, 5 * 10**6
# Single faults, however large the model; and misread ones that are decoded exactly, at up to a second each.
_FEWEST_TESTED, _MOST_DISPUTES = 40, 100
_WORST_RATIO = 2  # To maximum likelihood's failures. Matching a small surface code, which is sound, comes to about 1.5.
# Of erasure matching, as `ErasureMatcher.misfit`. X, Y or Z in equal parts gives 0.22, and X or Z gives 0.5.
_NOTABLE_MISFIT, _WORST_MISFIT = 0.02, 0.25


class DecoderTests:
    """A model, the noise that it was made from, and the detectors that are post-selected in it."""

    def __init__(self, model: DemResult, noise: Noise, mask: Array | None = None) -> None:
        self.model, self.noise, self.mask = model, noise, mask
        self._misread: dict[str, str | None] = {}
        self._excess: dict[str, tuple[float, float] | None] = {}
        self.untested: dict[str, str] = {}  # By decoder, what its tests had to leave out.

    @cached_property
    def for_matching(self) -> DemResult:
        """The model of the kept shots."""
        return self.model if self.mask is None else for_kept_shots(self.model, self.mask)

    def dem(self, decoder: str) -> stim.DetectorErrorModel:
        """What the decoder is built from."""
        if decoder != "erasure-matching":
            return self.for_matching.dem if decoder in MATCHERS else self.model.dem
        tags = "\n".join(f"detector[herald] D{herald}" for herald in self.for_matching.heralds)
        return self.for_matching.dem + stim.DetectorErrorModel(tags)

    def obstacle(self, decoder: str) -> str | None:
        """Why a decoder is not used unless it is asked for."""
        if decoder in PACKAGES and not importlib.util.find_spec(PACKAGES[decoder]):
            return "it is not installed (in a clone of ftmaps, run: pip install '.[decoders]')"
        if decoder in MATCHERS and len(self.for_matching.heralds):
            return "it ignores the heralds of erasures"
        if decoder in MATCHERS and not self.for_matching.has_only_real_edges:
            return "the faults do not split into edges"
        if decoder == "erasure-matching":
            if self.erasure_matcher is None:
                return "the faults do not split into edges"
            if self.erasure_matcher.misfit > _WORST_MISFIT:
                return "it takes the exclusive cases of heralded channels as independent flips"
        return None

    @property
    def has_hyperedges(self) -> bool:
        """Whether some mechanism flips more than two detectors."""
        return bool((gf2.weights(self.model.mechanisms.detectors) > 2).any())

    @cached_property
    def erasure_matcher(self) -> ErasureMatcher | None:
        """None if it cannot decode the model."""
        try:
            return ErasureMatcher(self.dem("erasure-matching"))
        except FtmapsError:
            return None

    @cached_property
    def outcomes(self) -> OutcomeTable | None:
        """Their exact probabilities, if the model is small."""
        return OutcomeTable.of(self.model.mechanisms, self.noise, self.mask)

    def failure_bounds(self, decoder: str) -> tuple[float, float] | None:
        """Bounds on the exact probability of a failure, if the model is small."""
        if decoder not in self._excess:
            self._excess[decoder] = None
            if outcomes := self.outcomes:
                with stage(f"comparing {decoder} with maximum likelihood"):
                    compiled = compile_decoder(decoder, self.dem(decoder))
                    self._excess[decoder] = outcomes.failure_bounds(compiled, _WORST_RATIO * outcomes.least_failure)
        return self._excess[decoder]

    def excess(self, decoder: str) -> str | None:
        """How a decoder falls short of maximum likelihood, if it is shown to."""
        if not (self.outcomes and (bounds := self.failure_bounds(decoder))):
            return None
        (low, high), best, kept = bounds, self.outcomes.least_failure, self.outcomes.kept
        if low <= _WORST_RATIO * best:
            if high > _WORST_RATIO * best:
                self.untested[decoder] = "it was compared with maximum likelihood on the likeliest syndromes only"
            return None
        least = "at least " if high > low else ""
        return f"it fails {least}{low / kept:.2g} of the shots, and maximum likelihood {best / kept:.2g}"

    def shortfall(self, decoder: str) -> str | None:
        """How a decoder fails either test, if it does."""
        return self.misreading(decoder) or self.excess(decoder)

    def misreading(self, decoder: str) -> str | None:
        """How a decoder fails the test, if it does."""
        if decoder not in self._misread:
            with stage(f"testing {decoder} on single faults"):
                self._misread[decoder] = None if decoder == "minimum-weight" else self._test(decoder)
        return self._misread[decoder]

    def _test(self, decoder: str) -> str | None:
        detectors, observables, faults = (
            self.model.mechanisms.detectors,
            self.model.mechanisms.observables,
            self._faults,
        )
        size = detectors.shape[1] if decoder in MATCHERS else detectors.nnz
        most = max((_MATCHING_WORK if decoder in MATCHERS else _OTHER_WORK) // (size + 1), _FEWEST_TESTED)
        tested = (
            faults if len(faults) <= most else np.sort(np.random.default_rng(0).choice(faults, most, replace=False))
        )
        compiled, wrong = compile_decoder(decoder, self.dem(decoder)), []
        for chunk in np.array_split(tested, len(tested) * detectors.shape[1] // 2**24 + 1) if len(tested) else ():
            events, truth = (
                np.packbits(rows[chunk].toarray(), axis=1, bitorder="little") for rows in (detectors, observables)
            )
            guesses = compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events)
            wrong += chunk[(guesses != truth).any(axis=1)].tolist()
        disputed = sorted(wrong, key=lambda fault: -self.model.mechanisms.probabilities[fault])[:_MOST_DISPUTES]
        if not (count := sum(map(self._is_correctable, disputed))):
            if len(wrong) > len(disputed):
                self.untested[decoder] = f"it miscorrects single faults, and only {len(disputed)} were decoded exactly"
            elif len(tested) < len(faults):
                self.untested[decoder] = "it was tested on a sample of the single faults, as the model is large"
            return None
        least = "at least " if len(wrong) > len(disputed) else ""
        return f"it miscorrects {least}{count} of {len(tested)} single faults that exact decoding corrects"

    @cached_property
    def _faults(self) -> Array:
        """Those that are seen, in kept shots, and are the only likeliest single fault with their syndrome."""
        mechanisms = self.model.mechanisms
        classes, firsts = gf2.group_rows(mechanisms.detectors)
        best = np.zeros(len(firsts) + 1)
        np.maximum.at(best, classes, mechanisms.probabilities)
        likeliest = mechanisms.probabilities >= best[classes] * (1 - 1e-9)
        chosen = likeliest & (classes >= 0) & (np.bincount(classes + 1, likeliest)[classes + 1] == 1)
        if self.mask is not None:
            chosen &= mechanisms.detectors @ self.mask.astype(int) == 0
        return np.flatnonzero(chosen)

    @cached_property
    def _exact(self) -> MinimumWeightDecoder:
        mechanisms = self.model.mechanisms
        with np.errstate(divide="ignore"):
            weights = np.log1p(-mechanisms.probabilities) - np.log(mechanisms.probabilities)
        return MinimumWeightDecoder(
            ChainComplex(None, mechanisms.detectors.T, mechanisms.observables.T), weights=weights
        )

    def _is_correctable(self, fault: int) -> bool:
        syndrome, truth = self._exact.complex.flips([fault])
        return bool(np.array_equal(self._exact.complex.flips(self._exact.decode(syndrome))[1], truth))


def _fastest_first(models: Sequence[DecoderTests], is_large: bool) -> Iterator[str]:
    yield "erasure-matching" if any(len(each.for_matching.heralds) for each in models) else "pymatching"
    if all(each.model.dem.num_detectors <= _TABLE_DETECTORS for each in models):
        yield "minimum-weight"
    if is_large:
        largest = models[-1].model.mechanisms
        yield from ("relay-xz", "bposd-xz") if has_two_bases(largest.detectors, largest.observables) else ()
        yield "relay"
    yield from ("bposd", "bplsd", "tesseract", "minimum-weight")


def choose_decoder(name: str, models: Sequence[DecoderTests], stored: Collection[str] = ()) -> str:
    """Resolve `auto` to one decoder that suits all the models. Warn of a named one that does not.

    A study with `stored` shots of a decoder for small models goes on with those.
    """
    check_decoder_name(name)
    models = sorted(models, key=lambda each: len(each.model.mechanisms))
    if name == "auto":
        is_large = len(models[-1].model.mechanisms) > _LARGE_MODEL
        name = _choose(models, is_large and {"bposd", "bplsd", "tesseract", "minimum-weight"}.isdisjoint(stored))
        if is_large and name in _BETTER and (name not in MATCHERS or models[-1].has_hyperedges):
            warn(f"the model is large, so the decoder is {name}. {_BETTER[name]} is slower, and usually fails less.")
    else:
        _check(name, models)
    notes = [note for each in models for note in each.for_matching.matching_notes if name in MATCHERS]
    notes += [f"{name} is not fully checked: {each.untested[name]}" for each in models if name in each.untested]
    if name == "erasure-matching" and any(
        each.erasure_matcher and each.erasure_matcher.misfit > _NOTABLE_MISFIT for each in models
    ):
        notes.append(
            f"{name} is approximate here: it takes the exclusive cases of heralded channels as independent flips"
        )
    for note in dict.fromkeys(notes):
        warn(note)
    return name


def _choose(models: Sequence[DecoderTests], is_large: bool) -> str:
    passed_over, usable = {}, []
    for name in dict.fromkeys(_fastest_first(models, is_large)):
        reasons = (judge(each, name) for judge in (DecoderTests.obstacle, DecoderTests.misreading) for each in models)
        if not (reason := next(filter(None, reasons), None)):
            usable.append(name)
            if not (reason := next(filter(None, (each.excess(name) for each in models)), None)):
                break
        passed_over[name] = reason
    else:
        # The exact decoder misreads nothing, so some decoder is usable. A slower one is no gain if it falls short too.
        name = usable[0]
        warn(f"no decoder comes near maximum likelihood here. With {name}, {passed_over.pop(name)}.")
    if passed_over:
        slow = name == "minimum-weight" and models[-1].model.dem.num_detectors > _TABLE_DETECTORS
        advice = " It is exact but slow. Name another to accept its misreadings." if slow else ""
        reasons_text = "; ".join(f"{other}, for {reason}" for other, reason in passed_over.items())
        warn(f"the decoder is {name}. Passed over: {reasons_text}.{advice}")
    return name


def _check(name: str, models: Sequence[DecoderTests]) -> None:
    for each in models:
        if name in MATCHERS and not each.for_matching.matchable:
            raise FtmapsError(f"{each.for_matching.matching_notes[0]}. Use another decoder than {name}, or auto.")
    if name in (*MATCHERS, "chromobius") and any(len(each.for_matching.heralds) for each in models):
        warn(f"{name} ignores the heralds of erasures, and so fails far more often than it must. Try erasure-matching.")
    elif reason := next(filter(None, (each.shortfall(name) for each in models)), None):
        warn(f"{name} is not safe here: {reason}. Its failure rate may be far above the code's.")


def suitable_decoders(decoder_tests: DecoderTests) -> list[str]:
    names, model = [], decoder_tests.model
    general = ["bposd", "bplsd", "tesseract"]
    if len(model.mechanisms) > _LARGE_MODEL and not model.has_only_real_edges:
        general = (
            [*BY_BASIS]
            if has_two_bases(model.mechanisms.detectors, model.mechanisms.observables)
            else ["relay", *general]
        )
    for name in *MATCHERS, *(["erasure-matching"] if len(model.heralds) else []), *general:
        if not (reason := decoder_tests.obstacle(name)):
            names.append(name)
        elif "matching" in name:
            warn(f"left out: {name}, for {reason}")
    places = model.dem.get_detector_coordinates().values()
    if (
        not model.has_only_real_edges
        and importlib.util.find_spec("chromobius")
        and all(len(place) > 3 for place in places)
    ):
        try:
            compile_decoder("chromobius", model.dem)
            names.append("chromobius")
        except FtmapsError as error:
            warn(f"left out: {error}")
    return names if len(names) > 1 else [*names, "minimum-weight"]
