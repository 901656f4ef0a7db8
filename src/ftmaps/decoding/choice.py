"""Choose a decoder by test: it must correct every single fault that exact decoding corrects."""

import importlib.util
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
import stim

from ftmaps.algebra import gf2
from ftmaps.algebra.gf2 import Array
from ftmaps.complexes.complex import ChainComplex
from ftmaps.decoding.decoders import MATCHERS, check_decoder_name, compile_decoder
from ftmaps.decoding.dems import Export
from ftmaps.decoding.minimum_weight import MinimumWeightDecoder
from ftmaps.decoding.postselection import for_kept_shots
from ftmaps.support.errors import FtmapsError, warn
from ftmaps.support.progress import stage

PACKAGES = {"bposd": "ldpc", "bplsd": "ldpc", "tesseract": "tesseract_decoder", "erasure-matching": "fusion_blossom"}
_TABLE_DETECTORS = 16  # Up to here exact decoding is a look-up, and the fastest after matching.
# Faults times the size of the model. Past it an even sample is tested. It is no time, so that the choice repeats.
_MATCHING_WORK, _OTHER_WORK = 2 * 10**9, 5 * 10**6
_FEWEST_TESTED, _MOST_DISPUTES = 40, 100


class Decodable:
    """A model, and the detectors that are post-selected in it."""

    def __init__(self, model: Export, mask: Array | None = None) -> None:
        self.model, self.mask = model, mask
        self._misread: dict[str, str | None] = {}

    @cached_property
    def for_matching(self) -> Export:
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
            return "it is not installed"
        if decoder in MATCHERS and len(self.for_matching.heralds):
            return "it ignores the heralds of erasures"
        if decoder in MATCHERS and not self.for_matching.natural:
            return "the faults do not split into edges"
        if decoder == "erasure-matching":
            try:
                compile_decoder(decoder, self.dem(decoder))
            except FtmapsError:
                return "the faults do not split into edges"
        return None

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
            return None
        least = "at least " if len(wrong) > len(disputed) else ""
        return f"it misreads {least}{count} of {len(tested)} single faults that exact decoding corrects"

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


def _fastest_first(models: Sequence[Decodable]) -> Iterator[str]:
    yield "erasure-matching" if any(len(each.for_matching.heralds) for each in models) else "pymatching"
    if all(each.model.dem.num_detectors <= _TABLE_DETECTORS for each in models):
        yield "minimum-weight"
    yield from ("bposd", "bplsd", "tesseract", "minimum-weight")


def choose_decoder(name: str, models: Sequence[Decodable]) -> str:
    """Resolve `auto` to one decoder that suits all the models. Warn of a named one that does not."""
    check_decoder_name(name)
    models = sorted(models, key=lambda each: len(each.model.mechanisms))
    if name == "auto":
        name = _choose(models)
    else:
        _check(name, models)
    for note in dict.fromkeys(note for each in models for note in each.for_matching.matching_notes if name in MATCHERS):
        warn(note)
    return name


def _choose(models: Sequence[Decodable]) -> str:
    passed_over = []
    for name in _fastest_first(models):
        reasons = (judge(each, name) for judge in (Decodable.obstacle, Decodable.misreading) for each in models)
        if not (reason := next(filter(None, reasons), None)):
            break
        passed_over.append(f"{name}, for {reason}")
    if passed_over:
        slow = name == "minimum-weight" and models[-1].model.dem.num_detectors > _TABLE_DETECTORS
        advice = " It is exact but slow. Name another to accept its misreadings." if slow else ""
        warn(f"the decoder is {name}. Passed over: {'; '.join(passed_over)}.{advice}")
    return name


def _check(name: str, models: Sequence[Decodable]) -> None:
    for each in models:
        if name in MATCHERS and not each.for_matching.matchable:
            raise FtmapsError(f"{each.for_matching.matching_notes[0]}. Use another decoder than {name}, or auto.")
    if name in (*MATCHERS, "chromobius") and any(len(each.for_matching.heralds) for each in models):
        warn(f"{name} ignores the heralds of erasures, and so fails far more often than it must. Try erasure-matching.")
    elif reason := next(filter(None, (each.misreading(name) for each in models)), None):
        warn(f"{name} is not safe here: {reason}. Its failure rate may be far above the code's.")
