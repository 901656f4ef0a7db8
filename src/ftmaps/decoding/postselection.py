"""Post-selection: which detectors discard a shot, and the model of the shots that are kept."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ftmaps.algebra import gf2
from ftmaps.algebra.gf2 import Array
from ftmaps.complexes.complex import ChainComplex, checked_indices
from ftmaps.complexes.noise import Noise
from ftmaps.decoding.dems import Export, export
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


def for_kept_shots(model: Export, mask: Array) -> Export:
    """The model for a matcher. Other decoders condition on the silent detectors by themselves.

    An error that flips a post-selected detector survives only if another flips it back. It stays in the model at
    about that rate, unless it would not split into edges.
    """
    mechanisms = model.mechanisms
    selected = gf2.take_columns(mechanisms.detectors, np.flatnonzero(mask))
    others = gf2.product(mechanisms.detectors, gf2.unit_rows(np.where(mask, -1, np.arange(len(mask))), len(mask)))
    entries, rates = selected.tocoo(), mechanisms.probabilities.copy()
    np.multiply.at(rates, entries.row, np.clip((selected.T @ rates)[entries.col] - rates[entries.row], 0, 1))
    kept, flips = gf2.weights(selected) == 0, gf2.weights(others)
    spare = gf2.unit_rows(np.flatnonzero(~mask), len(mask))
    complex_ = ChainComplex(
        None,
        gf2.stack(others, spare).T,
        gf2.stack(mechanisms.observables, gf2.zeros(spare.shape[0], mechanisms.observables.shape[1])).T,
        detector_coordinates=[tuple(at) for _, at in sorted(model.dem.get_detector_coordinates().items())],
    )

    def exported(cases: Array, last_resort: float) -> Export:
        chances = np.append(np.where(cases, rates, 0), np.full(spare.shape[0], last_resort))
        return export(complex_, Noise.independent(gf2.identity(len(chances)), chances))

    # The last resort must not make a model look fit for matching, so that is judged without it.
    first = exported(kept, 0)
    if not first.matchable or len(model.heralds):
        return replace(first, heralds=model.heralds[~mask[model.heralds]])
    return replace(first, text=exported(kept | (flips > 0) & (flips <= 2), _LAST_RESORT).text)
