"""Patterns as versioned JSON."""

import json
from collections.abc import Callable
from typing import Any

from ftmaps.complexes import gf2
from ftmaps.complexes.complex import checked_indices
from ftmaps.mbqc.pattern import Parity, Pattern, Readout, readout_parts, readout_sums
from ftmaps.mbqc.sums import Sums, Term
from ftmaps.support.errors import FtmapsError, unknown_name
from ftmaps.support.files import PathLike, naming, read_text, write_whole
from ftmaps.support.limits import check_limit

FORMAT, VERSION = "ftmaps-pattern", 3
_VERTEX_LISTS = ("y_measured", "inputs", "outputs", "discarded", "probed")
_PARITY = {"vertices": [int], "flipped": bool}
# By version. The first lists each parity in full.
_READOUTS: dict[int, dict[str, Any]] = {
    1: {name: [_PARITY] for name in Readout._fields},
    2: {"sums": [{"earlier": [int], **_PARITY}], **{name: [int] for name in Readout._fields}},
}
_SHAPES: dict[str, Any] = {
    "format": str,
    "version": int,
    "num_vertices": int,
    "edges": [[int]],
    **{name: [int] for name in _VERTEX_LISTS},
    "input_stabilizers": [str],
    "coordinates": [[float]],
    "detectors": [[int]],
    "observables": [[int]],
    "detector_coordinates": [[float]],
}


def pattern_text(pattern: Pattern) -> str:
    fields: dict[str, Any] = {"format": FORMAT, "version": 2, "num_vertices": pattern.num_vertices}
    fields["edges"] = pattern.edges.tolist()
    fields |= {name: getattr(pattern, name) for name in _VERTEX_LISTS}
    fields["input_stabilizers"] = [str(pauli) for pauli in pattern.input_stabilizers]
    fields["coordinates"] = pattern.coordinates.tolist()
    if pattern.declares_detectors:
        fields |= {name: gf2.to_rows(getattr(pattern.complex, name)) for name in ("detectors", "observables")}
        fields["detector_coordinates"] = pattern.complex.detector_coordinates
    if pattern.constants:  # Only these need version 3, so other patterns still open in earlier releases.
        fields |= {"version": 3, "constants": pattern.constants}
    if sums := readout_sums(pattern):
        terms = [{"earlier": each.earlier, "vertices": each.outcomes, "flipped": each.flipped} for each in sums.terms]
        parts = zip(Readout._fields, readout_parts(pattern, sums), strict=True)
        fields["readout"] = {"sums": terms} | {name: sums.results[part] for name, part in parts}
    return "{\n" + ",\n".join(f'  "{name}": {json.dumps(value)}' for name, value in fields.items()) + "\n}\n"


def write_pattern(pattern: Pattern, path: PathLike) -> None:
    """Write a pattern to `path` as versioned JSON. Noise is not part of it.

    >>> import ftmaps
    >>> pattern = ftmaps.Pattern(3, [(0, 1), (1, 2)], inputs=[0], outputs=[2])
    >>> ftmaps.write_pattern(pattern, "wire.json")
    """
    write_whole(path, pattern_text(pattern))


def read_pattern(path: PathLike) -> Pattern:
    """The pattern in a JSON file of any version so far.

    >>> import ftmaps
    >>> pattern = ftmaps.Pattern(3, [(0, 1), (1, 2)], inputs=[0], outputs=[2])
    >>> ftmaps.write_pattern(pattern, "wire.json")
    >>> ftmaps.read_pattern("wire.json").outputs
    (2,)
    """
    with naming(path):
        return parse_pattern(read_text(path))


def _check_shape(value: Any, shape: Any, where: str) -> None:
    if isinstance(shape, list) and isinstance(value, list):
        for item in value:
            _check_shape(item, shape[0], where)
    elif isinstance(shape, dict) and isinstance(value, dict) and value.keys() == shape.keys():
        for key in shape:
            _check_shape(value[key], shape[key], f"{where}.{key}")
    elif type(value) is not shape and not (shape is float and type(value) is int and abs(value) < 2**63):
        expected = shape.__name__ if isinstance(shape, type) else "a list"
        expected = f"the keys {list(shape)}" if isinstance(shape, dict) else expected
        raise FtmapsError(f"in {where}: expected {expected}, found {json.dumps(value)[:40]}")


def parse_pattern(text: str) -> Pattern:
    try:
        fields = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise FtmapsError(f"not valid JSON: {error}") from error
    if not isinstance(fields, dict) or fields.get("format") != FORMAT:
        raise FtmapsError(f'a pattern file has "format": "{FORMAT}"')
    _check_shape(version := fields.get("version", ""), int, "version")
    if not 1 <= version <= VERSION:
        raise FtmapsError(f"the pattern has format version {version!r}; this release reads 1 to {VERSION}")
    shapes = _SHAPES | {"readout": _READOUTS[min(version, 2)]} | ({"constants": [int]} if version > 2 else {})
    for name, value in fields.items():
        if name not in shapes:
            raise unknown_name("key", name, shapes)
        _check_shape(value, shapes[name], name)
    if missing := {"num_vertices", "edges"} - fields.keys():
        raise FtmapsError(f"the pattern has no {min(missing)!r}")
    del fields["format"], fields["version"]
    size = fields["num_vertices"]
    check_limit("max_size", size, "the number of vertices")
    width = max(size, 0) + len(fields.get("inputs", ())) + len(fields.get("outputs", ()))
    for name in {"detectors", "observables"} & fields.keys():
        fields[name] = gf2.from_rows([checked_indices(row, width, "error node") for row in fields[name]], width)
    if len({len(row) for row in fields.get("coordinates", ())}) > 1:
        raise FtmapsError("the vertices have different numbers of coordinates")
    fields["coordinates"] = fields.get("coordinates") or None
    fields["detector_coordinates"] = [tuple(place) for place in fields.get("detector_coordinates", ())]
    if "readout" in fields:
        fields["readout"] = _readout(fields["readout"], size, fields.get("outputs", ()), fields.get("discarded", ()))
    constants = checked_indices(fields.pop("constants", ()), size, "vertex")
    pattern = Pattern(**fields)
    if joined := set(constants).intersection([*pattern.edges.ravel().tolist(), *pattern.inputs, *pattern.outputs]):
        raise FtmapsError(f"vertex {min(joined)} has an edge or is a port, so it cannot be a constant")
    pattern.constants = tuple(sorted(set(constants)))
    return pattern


def _readout(
    fields: dict[str, Any], size: int, outputs: list[int], discarded: list[int]
) -> Readout | Callable[[], Sums]:
    if {len(fields["x_corrections"]), len(fields["z_corrections"])} != {len(outputs)}:
        raise FtmapsError("the readout needs one X and one Z correction for each output")
    listed = [each for name in Readout._fields for each in fields[name]]
    used = checked_indices(
        (vertex for each in fields.get("sums", listed) for vertex in each["vertices"]), size, "vertex"
    )
    if {*outputs, *discarded}.intersection(used):
        raise FtmapsError("the readout uses a vertex that has no outcome")
    if "sums" not in fields:
        return Readout(
            *([Parity(tuple(each["vertices"]), each["flipped"]) for each in fields[name]] for name in Readout._fields)
        )
    terms = [Term(each["earlier"], each["vertices"], each["flipped"]) for each in fields["sums"]]
    for index, term in enumerate(terms):
        if wrong := [each for each in term.earlier if not 0 <= each < index]:
            raise FtmapsError(f"sum {index} of the readout uses sum {wrong[0]}, which is not an earlier one")
    sums = Sums(terms, checked_indices(listed, len(terms), "sum"))
    return lambda: sums
