"""Detector error models to and from complexes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import stim

from ftmaps.circuits.statements import check_size, parse_checked, split_statements, unrolled_size
from ftmaps.circuits.text import numbers_text, tag_text
from ftmaps.circuits.writing import Tags, detector_tags
from ftmaps.complexes import gf2
from ftmaps.complexes.complex import ChainComplex
from ftmaps.complexes.gf2 import Array, Matrix
from ftmaps.complexes.mechanisms import Mechanisms, find_mechanisms
from ftmaps.complexes.noise import Noise, odd_probabilities
from ftmaps.decoding.decomposition import Decomposition, decompose, outer_detectors
from ftmaps.decoding.repeat_blocks import RepeatBlocks
from ftmaps.spacetime.periodic_errors import PeriodicWindow, case_repeats
from ftmaps.support.errors import FtmapsError, warn
from ftmaps.support.limits import check_limit
from ftmaps.support.process import collector_paused

ERROR_LINE = re.compile(r"(?m)^error(\[[^\]]*\])?\(([^)]*)\)(.*)")

_HERALD_LINE = re.compile(r"(?m)^detector\[herald\].* D(\d+)")


@dataclass(frozen=True, eq=False)
class DemResult:
    """A model; whether its errors are made of edges, and of `has_only_real_edges` ones that faults give; and warnings.

    `heralds` are the detectors that announce an erasure.
    """

    text: str
    mechanisms: Mechanisms
    heralds: Array
    matchable: bool
    has_only_real_edges: bool
    notes: list[str]
    matching_notes: list[str]

    @cached_property
    def dem(self) -> stim.DetectorErrorModel:
        """The text, parsed by Stim."""
        return stim.DetectorErrorModel(self.text)

    def with_warnings(self, decompose: bool | None) -> "DemResult":
        """Itself, once the user who asked for it has been told what is wrong with it."""
        if decompose and not self.matchable:
            raise FtmapsError(self.matching_notes[0])
        for note in self.notes + self.matching_notes:
            warn(note)
        return self


def complex_to_dem(complex_: ChainComplex, noise: Noise, *, decompose: bool | None = None) -> stim.DetectorErrorModel:
    """The detector error model, computed from the complex and not by Stim.

    By default errors are decomposed for matching if all of them can be, and there is a warning if not.
    `decompose=True` makes that an error, and `decompose=False` leaves every error whole.

    >>> import ftmaps
    >>> complex_ = ftmaps.ChainComplex(None, [[1]], [[1]])
    >>> print(ftmaps.complex_to_dem(complex_, ftmaps.Noise.uniform(complex_, 0.25))[0])
    error(0.25) D0 L0
    """
    return (
        build_dem(complex_, noise, decompose is not False, with_heralds(complex_, noise, None))
        .with_warnings(decompose)
        .dem
    )


def with_heralds(complex_: ChainComplex, noise: Noise, tags: Tags | None) -> Tags | None:
    """The tags for a model that a user will keep, which could not tell its heralds otherwise."""
    if not noise.heralds:
        return tags
    tags = tags or Tags([""], np.zeros(len(noise), int), [""] * complex_.num_detectors, [[]] * complex_.num_observables)
    return tags._replace(detectors=detector_tags(complex_.num_detectors, tags, noise.heralds))


@collector_paused()
def build_dem(
    complex_: ChainComplex,
    noise: Noise,
    for_matching: bool = True,
    tags: Tags | None = None,
    windows: Sequence[PeriodicWindow] = (),
) -> DemResult:
    """With the `windows` of a shortened circuit, only the text and the notes are the whole circuit's."""
    layout, repeats = RepeatBlocks(windows), None
    if windows:
        repeats = case_repeats(windows, gf2.weights(gf2.product(noise.vectors, complex_.detectors.T)) == 0)
    mechanisms = find_mechanisms(complex_, noise, repeats)
    notes, matching_notes = [], []
    if not mechanisms.exact:
        notes.append("the error model is approximate: cases that exclude one another are taken as independent")
    split = decompose(mechanisms, by_basis=not noise.heralds) if for_matching else None
    if isinstance(split, int):
        detectors = gf2.row(mechanisms.detectors, split).tolist()
        names = [f"D{index + layout.added_before(detectors[0])}" for index in detectors]
        symptom = " ".join(names + [f"L{index}" for index in gf2.row(mechanisms.observables, split)])
        matching_notes.append(f"the model is not fit for matching: the error {symptom} does not split into edges")
        split = None
    elif split:
        matching_notes += _matching_hazards(mechanisms, split, layout)
    errors, detectors_texts = _error_texts(mechanisms, split, tags, layout), _detector_texts(complex_, tags, layout)
    lines = ["".join(parts) for parts in zip(layout.openings, errors, detectors_texts, strict=True)]
    for index in range(complex_.num_observables):
        lines += [f"logical_observable{tag_text(tag)} L{index}\n" for tag in tags and tags.observables[index] or [""]]
    has_only_real_edges, heralds = split is not None and not split.invented, np.array(noise.heralds, int)
    return DemResult(
        "".join(lines).lstrip(), mechanisms, heralds, split is not None, has_only_real_edges, notes, matching_notes
    )


def _detector_texts(complex_: ChainComplex, tags: Tags | None, layout: RepeatBlocks) -> list[str]:
    """For each section."""
    lines: list[list[str]] = [[] for _ in layout.openings]
    sections = layout.sections(np.arange(complex_.num_detectors)).tolist()
    for index, (section, at) in enumerate(zip(sections, complex_.detector_coordinates, strict=True)):
        head = f"detector{tag_text(tags.detectors[index]) if tags else ''}{numbers_text(layout.place(section, at))}"
        lines[section].append(f"{head} D{index - layout.offsets[section]}\n")
    return ["".join(each) for each in lines]


def _first_detectors(detectors: Matrix) -> Array:
    """Of each row, or -1 if it has none."""
    return np.where(gf2.weights(detectors) > 0, np.append(detectors.indices, -1)[detectors.indptr[:-1]], -1)


def _error_heads(mechanisms: Mechanisms, order: Array, tags: Tags | None) -> tuple[Array, list[str], Array]:
    """The mechanism of each line, the distinct ways in which lines start, and which of those each has.

    Rates have the digits that Stim prints.
    """
    if not (tags and tags.cases.any()):
        rates, which = np.unique(mechanisms.probabilities[order], return_inverse=True)
        return order, [f"error({rate:.19g})" for rate in rates.tolist()], which
    # As in Stim's model, errors with different tags stay apart.
    acting = (mechanisms.owners >= 0) & (mechanisms.rates > 0)
    keys = np.argsort(order)[mechanisms.owners[acting]] * len(tags.names) + tags.cases[acting]
    keys, groups = np.unique(keys, return_inverse=True)
    chances = odd_probabilities(mechanisms.rates[acting], groups, len(keys)).tolist()
    places, numbers = np.divmod(keys, len(tags.names))
    rows = zip(numbers.tolist(), chances, strict=True)
    heads = [f"error{tag_text(tags.names[number])}({rate:.19g})" for number, rate in rows]
    return order[places], heads, np.arange(len(heads))


def _error_texts(
    mechanisms: Mechanisms, split: Decomposition | None, tags: Tags | None, layout: RepeatBlocks
) -> list[str]:
    """For each section. The words are gathered as arrays, for a large model has millions."""
    size = mechanisms.detectors.shape[1]
    symptoms = gf2.join(mechanisms.detectors, mechanisms.observables)
    order, pieces = np.arange(len(mechanisms)), gf2.identity(len(mechanisms))
    if split:
        invented = [[*detectors, *(size + index for index in flips)] for detectors, flips in split.invented]
        symptoms, pieces = gf2.stack(symptoms, gf2.from_rows(invented, symptoms.shape[1])), split.pieces
        # PyMatching keeps the observables of the first of several parallel edges: make it the likeliest.
        heavy = gf2.weights(mechanisms.detectors) > 2
        order = np.lexsort((np.where(heavy, 0, -mechanisms.probabilities), heavy))
    rows, heads, which = _error_heads(mechanisms, order, tags)
    sections, texts = layout.sections(_first_detectors(mechanisms.detectors)[rows]), []
    names = [f" D{index}" for index in range(size)] + [f" L{index}" for index in range(symptoms.shape[1] - size)]
    words = np.array([*names, " ^", *(f"\n{head}" for head in heads)], object)
    for section, offset in enumerate(layout.offsets):
        lines = pieces[rows[sections == section]]
        parts = symptoms[lines.indices]
        # Each piece follows a separator, or the head of its line.
        before = np.full(len(lines.indices), len(names), np.int32)
        before[lines.indptr[:-1]] += 1 + which[sections == section]
        targets = np.where(parts.indices < size, parts.indices - offset, parts.indices)
        texts.append("".join(words[np.insert(targets, parts.indptr[:-1], before)].tolist()) + "\n")
    return texts


def _matching_hazards(mechanisms: Mechanisms, split: Decomposition, layout: RepeatBlocks) -> list[str]:
    weights, firsts = gf2.weights(mechanisms.detectors), _first_detectors(mechanisms.detectors)
    first, second = outer_detectors(mechanisms.detectors, np.flatnonzero((weights == 1) | (weights == 2)))
    distinct = np.unique(first * mechanisms.detectors.shape[1] + second, return_index=True)[1]
    invented = np.array([detectors[0] for detectors, _ in split.invented], int)
    hazards = {
        "two-detector errors were split, for left whole they make a matcher misread single faults": (
            firsts[split.split_edges]
        ),
        "edges that no single fault gives were added to decompose the model": invented,
        "edges are parallel to likelier ones that flip other observables; a matcher sees only those": (
            np.delete(first, distinct)
        ),
        "errors flip an observable and no detector; no decoder can see them": firsts[weights == 0],
    }
    # Which edges are added depends on those added before, so one period does not give their number exactly.
    return [
        f"{'about ' if layout.windows and found is invented else ''}{layout.count(found)} {text}"
        for text, found in hazards.items()
        if len(found)
    ]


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
        check_size(unrolled_size(split_statements(text)))
    count = dem.num_detectors
    check_limit("max_size", count, "the number of detectors")
    check_limit("max_dimension", dem.num_observables, "the number of observables")
    flat = str(dem.flattened())
    errors = [groups[1:] for groups in ERROR_LINE.findall(flat)]
    symptoms = [
        [int(token[1:]) + (count if token[0] == "L" else 0) for token in targets.split() if token != "^"]
        for _, targets in errors
    ]
    webs = gf2.transpose(gf2.from_rows(symptoms, count + dem.num_observables))
    coordinates = [tuple(at) for _, at in sorted(dem.get_detector_coordinates().items())]
    complex_ = ChainComplex(None, webs[:count], webs[count:], detector_coordinates=coordinates)
    noise = Noise.independent(gf2.identity(len(errors)), [float(rate) for rate, _ in errors])
    return complex_, replace(noise, heralds=tuple(sorted(set(map(int, _HERALD_LINE.findall(flat))))))


def build_authored_dem(
    dem: stim.DetectorErrorModel, complex_: ChainComplex, noise: Noise, for_matching: bool
) -> DemResult:
    """The complex and the noise are those of the model."""
    text = str(dem.flattened())
    if "[" not in text and not (for_matching and "^" in text):
        return build_dem(complex_, noise, for_matching)
    errors = ERROR_LINE.findall(text)
    # The author's pieces are edges like any others, and only what they leave whole is split here.
    pieces = [targets.split("^") if for_matching else [targets.replace("^", "")] for _, _, targets in errors]
    others = [line for line in text.splitlines() if not line.startswith("error")]
    others += [f"detector D{dem.num_detectors - 1}"] if dem.num_detectors > text.count("detector") else []
    apart = [f"error({rate}){piece}" for (_, rate, _), own in zip(errors, pieces, strict=True) for piece in own]
    result = build_dem(*complex_from_dem(stim.DetectorErrorModel("\n".join(apart + others))), for_matching)
    ours = {_flipped(targets): targets.strip() for _, _, targets in ERROR_LINE.findall(result.text)}
    lines = []
    for (tag, rate, targets), own in zip(errors, pieces, strict=True):
        if result.matchable or not for_matching:
            parts = [
                piece.strip() if for_matching and piece.count("D") < 3 else ours.get(_flipped(piece), "")
                for piece in own
            ]
            targets = " ^ ".join(filter(None, parts))
        lines.append(f"error{tag}({rate}) {targets.strip()}".rstrip())
    mechanisms = find_mechanisms(complex_, noise)
    written = "\n".join([*lines, *others, ""])
    return replace(result, text=written, mechanisms=mechanisms, heralds=np.array(noise.heralds, int))


def _flipped(targets: str) -> frozenset[str]:
    flipped: set[str] = set()
    for word in targets.replace("^", " ").split():
        flipped ^= {word}
    return frozenset(flipped)
