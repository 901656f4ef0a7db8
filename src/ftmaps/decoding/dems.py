"""Detector error models to and from complexes."""

import re
from dataclasses import dataclass

import numpy as np
import stim

from ftmaps.algebra import gf2
from ftmaps.algebra.gf2 import Array
from ftmaps.circuits.statements import parse_checked, split_statements
from ftmaps.circuits.tags import Tags
from ftmaps.circuits.text import numbers_text, tag_text
from ftmaps.complexes.complex import ChainComplex
from ftmaps.complexes.noise import Noise, odd_probabilities
from ftmaps.decoding.decomposition import Decomposition, decompose, edge_ends
from ftmaps.decoding.heralds import herald_detectors
from ftmaps.decoding.mechanisms import Mechanisms, find_mechanisms
from ftmaps.support.errors import FtmapsError, warn
from ftmaps.support.limits import check_limit
from ftmaps.support.memory import collector_paused

ERROR_LINE = re.compile(r"(?m)^error(\[[^\]]*\])?\(([^)]*)\)(.*)")


@dataclass(frozen=True, eq=False)
class Export:
    """A model; whether its errors are made of edges, and of `natural` ones that faults give; and warnings.

    `heralds` are the detectors that announce an erasure.
    """

    dem: stim.DetectorErrorModel
    mechanisms: Mechanisms
    heralds: Array
    matchable: bool
    natural: bool
    notes: list[str]
    matching_notes: list[str]

    def announced(self, decompose: bool | None) -> stim.DetectorErrorModel:
        """The model, for a user who asked for it."""
        if decompose and not self.matchable:
            raise FtmapsError(self.matching_notes[0])
        for note in self.notes + self.matching_notes:
            warn(note)
        return self.dem


def complex_to_dem(complex_: ChainComplex, noise: Noise, *, decompose: bool | None = None) -> stim.DetectorErrorModel:
    """The detector error model, computed from the complex and not by Stim.

    By default errors are decomposed for matching if all of them can be, and there is a warning if not.
    `decompose=True` makes that an error, and `decompose=False` leaves every error whole.

    >>> import ftmaps
    >>> complex_ = ftmaps.ChainComplex(None, [[1]], [[1]])
    >>> print(ftmaps.complex_to_dem(complex_, ftmaps.Noise.uniform(complex_, 0.25))[0])
    error(0.25) D0 L0
    """
    return export(complex_, noise, decompose is not False).announced(decompose)


@collector_paused()
def export(complex_: ChainComplex, noise: Noise, for_matching: bool = True, tags: Tags | None = None) -> Export:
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
    lines = _error_lines(mechanisms, split, tags)
    labels = [tag_text(tag) for tag in tags.detectors] if tags else [""] * complex_.num_detectors
    lines += [f"detector{labels[i]}{numbers_text(at)} D{i}" for i, at in enumerate(complex_.detector_coordinates)]
    for index in range(complex_.num_observables):
        lines += [f"logical_observable{tag_text(tag)} L{index}" for tag in tags and tags.observables[index] or [""]]
    dem = stim.DetectorErrorModel("\n".join(lines))
    natural = split is not None and not split.invented
    return Export(dem, mechanisms, herald_detectors(complex_, noise), split is not None, natural, notes, matching_notes)


def _symptom_texts(mechanisms: Mechanisms, rows: Array) -> list[str]:
    names = [f"D{index}" for index in range(mechanisms.detectors.shape[1])]
    names += [f"L{index}" for index in range(mechanisms.observables.shape[1])]
    symptoms = gf2.to_rows(gf2.join(mechanisms.detectors[rows], mechanisms.observables[rows]))
    return [" ".join([names[index] for index in symptom]) for symptom in symptoms]


def _error_lines(mechanisms: Mechanisms, split: Decomposition | None, tags: Tags | None) -> list[str]:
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
    if tags and tags.cases.any():
        # As in Stim's model, errors with different tags stay apart.
        acting = (mechanisms.owners >= 0) & (mechanisms.rates > 0)
        keys = np.argsort(order)[mechanisms.owners[acting]] * len(tags.names) + tags.cases[acting]
        keys, groups = np.unique(keys, return_inverse=True)
        chances = odd_probabilities(mechanisms.rates[acting], groups, len(keys)).tolist()
        places, numbers = (part.tolist() for part in np.divmod(keys, len(tags.names)))
        rows = zip(numbers, chances, places, strict=True)
        return [f"error{tag_text(tags.names[number])}({rate!r}) {targets[place]}" for number, rate, place in rows]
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
    errors = [groups[1:] for groups in ERROR_LINE.findall(str(dem.flattened()))]
    symptoms = [
        [int(token[1:]) + (count if token[0] == "L" else 0) for token in targets.split() if token != "^"]
        for _, targets in errors
    ]
    webs = gf2.transpose(gf2.from_rows(symptoms, count + dem.num_observables))
    coordinates = [tuple(at) for _, at in sorted(dem.get_detector_coordinates().items())]
    complex_ = ChainComplex(None, webs[:count], webs[count:], detector_coordinates=coordinates)
    return complex_, Noise.independent(gf2.identity(len(errors)), [float(rate) for rate, _ in errors])
