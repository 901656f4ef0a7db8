"""Export an error model that a user gave, with the tags and the splits that its author wrote."""

from dataclasses import replace

import stim

from ftmaps.decoding.dems import ERROR_LINE, Export, complex_from_dem, export
from ftmaps.decoding.heralds import heralds_by_shape
from ftmaps.decoding.mechanisms import find_mechanisms


def export_authored(dem: stim.DetectorErrorModel, for_matching: bool) -> Export:
    text, (complex_, noise) = str(dem.flattened()), complex_from_dem(dem)
    if "[" not in text and not (for_matching and "^" in text):
        result = export(complex_, noise, for_matching)
        return replace(result, heralds=heralds_by_shape(result.mechanisms)[1])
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
    return replace(result, text=written, mechanisms=mechanisms, heralds=heralds_by_shape(mechanisms)[1])


def _flipped(targets: str) -> frozenset[str]:
    flipped: set[str] = set()
    for word in targets.replace("^", " ").split():
        flipped ^= {word}
    return frozenset(flipped)
