"""Post-selection: which detectors discard a shot, and the model of the shots that are kept."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import connected_components

from ftmaps.complexes import gf2
from ftmaps.complexes.complex import ChainComplex, checked_indices
from ftmaps.complexes.gf2 import Array, Matrix
from ftmaps.complexes.noise import Noise
from ftmaps.decoding.dems import DemResult, build_dem
from ftmaps.support.errors import FtmapsError, unknown_name

Postselect = str | Iterable[int]
RULES = ("all", "tagged", "coordinate")
_LAST_RESORT = 1e-30  # The rate of an edge to the boundary that explains whatever nothing else does.


def postselection_mask(choice: Postselect, complex_: ChainComplex, tags: Sequence[str], numbered: Array) -> Array:
    """A mask over the detectors. Numbers count only the `numbered` ones, which are the user's own."""
    if isinstance(choice, str):
        if choice not in RULES:
            raise unknown_name("post-selection", choice, RULES)
        rules = {
            "all": [True] * complex_.num_detectors,
            "tagged": [tag == "postselect" for tag in tags],
            "coordinate": [len(place) > 3 and place[3] != 0 for place in complex_.detector_coordinates],
        }
        mask = np.array(rules[choice], bool)
    else:
        mask = np.isin(np.arange(complex_.num_detectors), numbered[checked_indices(choice, len(numbered), "detector")])
    if not mask.any():
        hints = {"tagged": ": none is written DETECTOR[postselect]", "coordinate": ": none has a fourth other than 0"}
        raise FtmapsError(f"the post-selection picks no detector{hints.get(str(choice), '')}")
    return mask


def for_kept_shots(model: DemResult, mask: Array) -> DemResult:
    """The model for a matcher. Other decoders condition on the silent detectors by themselves.

    A post-selected detector stays in the graph as a node that never fires, so a path may pass through it but cannot
    end there. Errors that kept shots cannot have, or cannot see, are left out. If the rest still does not split into
    edges, the wider errors on post-selected detectors count only in pairs that cancel there and leave an edge.
    """
    mechanisms, heralds = model.mechanisms, model.heralds[~mask[model.heralds]]
    symptoms, rates = gf2.join(mechanisms.detectors, mechanisms.observables), mechanisms.probabilities
    selected = gf2.take_columns(mechanisms.detectors, np.flatnonzero(mask))
    is_selected = gf2.weights(selected) > 0
    possible = gf2.weights(gf2.take_columns(mechanisms.detectors, model.heralds[mask[model.heralds]])) == 0
    possible &= ~is_selected | _reaches_kept_detectors(mechanisms.detectors, possible, mask)
    if possible.all() and (model.has_only_real_edges or len(heralds)):
        return replace(model, heralds=heralds)
    places = [tuple(at) for _, at in sorted(model.dem.get_detector_coordinates().items())]

    def exported(rows: Matrix, chances: Array) -> DemResult:
        webs = gf2.transpose(rows)
        complex_ = ChainComplex(None, webs[: len(mask)], webs[len(mask) :], detector_coordinates=places)
        return replace(build_dem(complex_, Noise.independent(gf2.identity(len(chances)), chances)), heralds=heralds)

    rows, chances = symptoms[possible], rates[possible]
    result = exported(rows, chances)
    wide = possible & is_selected & (gf2.weights(mechanisms.detectors) > 2)
    if not result.has_only_real_edges and wide.any() and not len(heralds):
        first, second = _cancelling_pairs(selected, wide, possible)
        sums = gf2.add(symptoms[first], symptoms[second])
        edges = np.isin(gf2.weights(sums[:, : len(mask)]), (1, 2))
        rows = gf2.stack(symptoms[possible & ~wide], sums[edges])
        chances = np.append(rates[possible & ~wide], (rates[first] * rates[second])[edges])
        result = exported(rows, chances)
        result.matching_notes.append(
            "the matcher's model of the kept shots is approximate: errors that are not edges and flip a "
            "post-selected detector count only in pairs"
        )
    if not result.matchable or len(model.heralds):
        return result
    # The last resort must not make a model look fit for matching, so that was judged without it.
    to_boundary = gf2.unit_rows(np.flatnonzero(~mask), symptoms.shape[1])
    return replace(
        result,
        text=exported(gf2.stack(rows, to_boundary), np.append(chances, [_LAST_RESORT] * to_boundary.shape[0])).text,
    )


def _reaches_kept_detectors(detectors: Matrix, possible: Array, mask: Array) -> Array:
    """For each error, whether a chain of possible errors joins it to a detector that is not post-selected."""
    links = detectors[possible].astype(bool)
    parts = connected_components(links.T @ links, directed=False)[1]
    return np.asarray(detectors @ np.isin(parts, parts[~mask]).astype(int) > 0)


def _cancelling_pairs(selected: Matrix, wide: Array, possible: Array) -> tuple[Array, Array]:
    """Each pair of possible errors, at least one of them `wide`, that flip the same post-selected detectors."""
    classes, firsts = gf2.group_rows(selected)
    wides, others = (gf2.unit_rows(np.where(chosen, classes, -1), len(firsts)) for chosen in (wide, possible))
    pairs = (wides @ others.T).tocoo()
    once = ~wide[pairs.col] | (pairs.row < pairs.col)
    return pairs.row[once], pairs.col[once]
