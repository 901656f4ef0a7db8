"""Run a decoder on shots, and check the corrections that it gives against their syndromes and the exact minimum."""

from typing import Any

import numpy as np

from ftmaps.complexes import gf2
from ftmaps.complexes.gf2 import Array, Matrix
from ftmaps.decoding.decoders import (
    CompiledCorrector,
    Correct,
    DecodingProblem,
    predictions,
)
from ftmaps.decoding.minimum_weight import MinimumWeightDecoder
from ftmaps.support.process import now


def exact_weights(problem: DecodingProblem, events: Array, seconds: float) -> Array:
    decoder = MinimumWeightDecoder(problem.complex, weights=problem.weights)
    deadline = now() + seconds
    weights = []
    for syndrome in events:
        try:
            weights.append(problem.weights[decoder.decode(syndrome, time_limit=deadline - now())].sum())
        except TimeoutError:
            break
    return np.array(weights)


def _corrections(correct: Correct, problem: DecodingProblem, events: Array) -> Matrix:
    return gf2.from_rows([correct(syndrome) for syndrome in events.astype(np.uint8)], problem.complex.num_errors)


def decode_shots(
    decoder: Any, problem: DecodingProblem, events: Array, name: str
) -> tuple[Array, Array, Matrix | None]:
    """The predictions, the shots to discard, and the corrections if the decoder gives any."""
    if not isinstance(decoder, CompiledCorrector):
        return *predictions(name, decoder, events, problem.complex.num_observables), None
    distinct, which = np.unique(events, axis=0, return_inverse=True)
    corrections = _corrections(decoder.correct, problem, distinct)[which.ravel()]
    return (
        gf2.product(corrections, problem.complex.observables.T).toarray() == 1,
        np.zeros(len(events), bool),
        corrections,
    )


def matched_mechanisms(matcher: Any, problem: DecodingProblem, events: Array) -> Matrix | None:
    """None if the matcher has edges that are no mechanism."""
    symptoms = gf2.to_rows(gf2.transpose(problem.complex.detectors))
    likeliest = {frozenset(symptoms[index]): index for index in np.argsort(problem.probabilities).tolist()}
    if any(frozenset(edge[:2]) - {None} not in likeliest for edge in matcher.edges()):
        return None

    def correct(syndrome: Array) -> Array:
        return np.array(
            [likeliest[frozenset(edge) - {-1}] for edge in matcher.decode_to_edges_array(syndrome).tolist()], int
        )

    return _corrections(correct, problem, events)


def check_corrections(
    corrections: Matrix, problem: DecodingProblem, events: Array, lightest: Array
) -> tuple[int, float | None, int | None]:
    valid = (gf2.product(corrections, problem.complex.detectors.T).toarray() == events).all(axis=1)
    if not np.isfinite(lightest).all():  # A certain error has no finite weight.
        return int((~valid).sum()), None, None
    excess = ((corrections @ problem.weights)[: len(lightest)] - lightest)[valid[: len(lightest)]]
    if not excess.size:
        return int((~valid).sum()), None, None
    return int((~valid).sum()), round(float(excess.mean()), 6) + 0.0, int((excess > 1e-4).sum())
