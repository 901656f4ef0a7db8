"""Detector error models to and from complexes."""

import re
from dataclasses import dataclass

import numpy as np
import stim

from ftmaps.algebra import gf2
from ftmaps.algebra.gf2 import Array
from ftmaps.circuits.statements import parse_checked, split_statements
from ftmaps.circuits.text import numbers_text
from ftmaps.complexes.complex import ChainComplex
from ftmaps.complexes.noise import Noise
from ftmaps.decoding.decomposition import Decomposition, decompose, edge_ends
from ftmaps.decoding.mechanisms import Mechanisms, find_mechanisms
from ftmaps.support.errors import FtmapsError, warn
from ftmaps.support.limits import check_limit
from ftmaps.support.memory import collector_paused


@dataclass(frozen=True)
class Export:
    """A model; whether its errors are made of edges, and of `natural` ones that faults give; and warnings."""

    dem: stim.DetectorErrorModel
    matchable: bool
    natural: bool
    notes: list[str]
    matching_notes: list[str]
    highest_probability: float


def complex_to_dem(complex_: ChainComplex, noise: Noise, *, decompose: bool | None = None) -> stim.DetectorErrorModel:
    """The detector error model, computed from the complex and not by Stim.

    By default errors are decomposed for matching if all of them can be, and there is a warning if not.
    `decompose=True` makes that an error, and `decompose=False` leaves every error whole.

    >>> import ftmaps
    >>> complex_ = ftmaps.ChainComplex(None, [[1]], [[1]])
    >>> print(ftmaps.complex_to_dem(complex_, ftmaps.Noise.uniform(complex_, 0.25))[0])
    error(0.25) D0 L0
    """
    result = export(complex_, noise, decompose is not False)
    if decompose and not result.matchable:
        raise FtmapsError(result.matching_notes[0])
    for note in result.notes + result.matching_notes:
        warn(note)
    return result.dem


@collector_paused()
def export(complex_: ChainComplex, noise: Noise, for_matching: bool = True) -> Export:
    mechanisms = find_mechanisms(complex_, noise)
    notes, matching_notes = [], []
    if not mechanisms.exact:
        notes.append("the error model is approximate: cases that exclude one another are taken as independent")
    split = decompose(mechanisms) if for_matching else None
    if isinstance(split, int):
        symptom = _symptom_texts(mechanisms, np.array([split]))[0]
        matching_notes.append(f"the model is not fit for matching: the error {symptom} does not split into edges")
        split = None
    elif split:
        matching_notes += _matching_hazards(mechanisms, split)
    lines = _error_lines(mechanisms, split)
    lines += [f"detector{numbers_text(at)} D{index}" for index, at in enumerate(complex_.detector_coordinates)]
    lines += [f"logical_observable L{index}" for index in range(complex_.num_observables)]
    dem = stim.DetectorErrorModel("\n".join(lines))
    natural = split is not None and not split.invented
    return Export(
        dem, split is not None, natural, notes, matching_notes, float(mechanisms.probabilities.max(initial=0))
    )


def _symptom_texts(mechanisms: Mechanisms, rows: Array) -> list[str]:
    names = [f"D{index}" for index in range(mechanisms.detectors.shape[1])]
    names += [f"L{index}" for index in range(mechanisms.observables.shape[1])]
    symptoms = gf2.to_rows(gf2.join(mechanisms.detectors[rows], mechanisms.observables[rows]))
    return [" ".join([names[index] for index in symptom]) for symptom in symptoms]


def _error_lines(mechanisms: Mechanisms, split: Decomposition | None) -> list[str]:
    order = np.arange(len(mechanisms))
    if split is None:
        targets = _symptom_texts(mechanisms, order)
    else:
        heavy = gf2.weights(mechanisms.detectors) > 2
        edges = np.flatnonzero(~heavy)
        texts = dict(zip(edges.tolist(), _symptom_texts(mechanisms, edges), strict=True))
        for number, (detectors, observables) in enumerate(split.invented, len(mechanisms)):
            texts[number] = " ".join([*(f"D{d}" for d in detectors), *(f"L{o}" for o in sorted(observables))])
        # PyMatching keeps the observables of the first of several parallel edges: make it the likeliest.
        order = np.lexsort((np.where(heavy, 0, -mechanisms.probabilities), heavy))
        targets = [" ^ ".join([texts[edge] for edge in pieces]) for pieces in gf2.to_rows(split.pieces[order])]
    rates, which = np.unique(mechanisms.probabilities[order], return_inverse=True)
    heads = [f"error({rate!r}) " for rate in rates.tolist()]
    return [heads[index] + text for index, text in zip(which.tolist(), targets, strict=True)]


def _matching_hazards(mechanisms: Mechanisms, split: Decomposition) -> list[str]:
    weights = gf2.weights(mechanisms.detectors)
    ends = np.stack(edge_ends(mechanisms.detectors, np.flatnonzero((weights == 1) | (weights == 2))))
    parallel = ends.shape[1] - len(np.unique(ends[0] * mechanisms.detectors.shape[1] + ends[1]))
    hazards = {
        "two-detector errors were split, for left whole they make a matcher misread single faults": (
            split.split_bridges
        ),
        "edges that no single fault gives were added to decompose the model": len(split.invented),
        "edges are parallel to likelier ones that flip other observables; a matcher sees only those": parallel,
        "errors flip an observable and no detector; no decoder can see them": int((weights == 0).sum()),
    }
    return [f"{count} {text}" for text, count in hazards.items() if count]


def parse_dem(text: str) -> stim.DetectorErrorModel:
    """A user's model. Errors name the line."""
    return parse_checked(text, stim.DetectorErrorModel)


@collector_paused()
def complex_from_dem(dem: stim.DetectorErrorModel) -> tuple[ChainComplex, Noise]:
    """A complex with one error node for each error of the model, and the model's noise on it.

    >>> import ftmaps, stim
    >>> ftmaps.complex_from_dem(stim.DetectorErrorModel("error(0.1) D0 L0"))[1]
    <Noise: 1 cases on 1 error nodes>
    """
    text = str(dem)
    if "{" in text:
        split_statements(text)
    count = dem.num_detectors
    check_limit("max_size", count, "the number of detectors")
    check_limit("max_dimension", dem.num_observables, "the number of observables")
    errors = re.findall(r"(?m)^error(?:\[[^\]]*\])?\(([^)]*)\)(.*)", str(dem.flattened()))
    symptoms = [
        [int(token[1:]) + (count if token[0] == "L" else 0) for token in targets.split() if token != "^"]
        for _, targets in errors
    ]
    webs = gf2.transpose(gf2.from_rows(symptoms, count + dem.num_observables))
    coordinates = [tuple(at) for _, at in sorted(dem.get_detector_coordinates().items())]
    complex_ = ChainComplex(None, webs[:count], webs[count:], detector_coordinates=coordinates)
    return complex_, Noise.independent(gf2.identity(len(errors)), [float(rate) for rate, _ in errors])
