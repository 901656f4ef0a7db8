"""Export an error model that a user gave, with the tags and the splits that its author wrote."""

from dataclasses import replace

import numpy as np
import stim

from ftmaps.complexes.complex import ChainComplex
from ftmaps.complexes.noise import Noise
from ftmaps.decoding.dems import ERROR_LINE, Export, complex_from_dem, export
from ftmaps.decoding.mechanisms import find_mechanisms


def export_authored(dem: stim.DetectorErrorModel, complex_: ChainComplex, noise: Noise, for_matching: bool) -> Export:
    """The complex and the noise are those of the model."""
    text = str(dem.flattened())
    if "[" not in text and not (for_matching and "^" in text):
        return export(complex_, noise, for_matching)
    errors = ERROR_LINE.findall(text)
    # The author's pieces are edges like any others, and only what they leave whole is split here.
    pieces = [targets.split("^") if for_matching else [targets.replace("^", "")] for _, _, targets in errors]
    others = [line for line in text.splitlines() if not line.startswith("error")]
    others += [f"detector D{dem.num_detectors - 1}"] if dem.num_detectors > text.count("detector") else []
    apart = [f"error({rate}){piece}" for (_, rate, _), own in zip(errors, pieces, strict=True) for piece in own]
    result = export(*complex_from_dem(stim.DetectorErrorModel("\n".join(apart + others))), for_matching)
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
