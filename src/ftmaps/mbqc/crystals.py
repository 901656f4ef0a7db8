"""The cluster state of a periodic cell complex on a torus."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ftmaps.complexes import gf2
from ftmaps.complexes.elimination import kernel
from ftmaps.complexes.gf2 import Array, Matrix
from ftmaps.mbqc.pattern import Pattern
from ftmaps.mbqc.unit_cells import CRYSTALS, Boundaries, UnitCell, parse_unit_cell, unit_cell
from ftmaps.support.errors import FtmapsError, unknown_name, warn
from ftmaps.support.files import PathLike, naming, read_text
from ftmaps.support.limits import check_limit

_TORUS_OBSERVABLES = 6  # Three planes of the primal lattice, and three of the dual.


def crystal(cell: PathLike | Mapping[str, Any], size: int | Sequence[int]) -> Pattern:
    """The cluster state of a periodic cell complex, on a torus of `size` unit cells along each of three axes.

    It has a vertex on each edge and face, a CZ for each edge of a face, and a detector for each point and cell.
    `cell` is "cubic", "diamond", "triamond", a dictionary, or a JSON file of one. That has `points`, each a position,
    and `edges`, `faces` and `cells`, each a list of what bounds it: pairs of a number and a shift in unit cells.

    >>> import ftmaps
    >>> ftmaps.crystal("cubic", 3)
    <Pattern: 162 vertices (0 in Y), 324 edges, 0 inputs, 0 outputs>
    """
    unit, sizes = _read(cell), np.array([size] * 3 if np.ndim(size) == 0 else size)
    if sizes.shape != (3,) or sizes.dtype.kind not in "iu" or sizes.min() < 2:
        raise FtmapsError(f"a crystal's size is a whole number of at least 2, or three of them, not {size!r:.60}")
    check_limit("max_size", int(np.prod(sizes, dtype=object)) * sum(map(len, unit.faces)), "the number of edges")
    shifts = np.indices(tuple(sizes)).reshape(3, -1).T
    ends, sides, walls = (_tiled(above, count, shifts, sizes) for above, count in unit.levels)
    centres = [np.array(unit.points)]
    for level in unit.edges, unit.faces, unit.cells:
        centres.append(
            np.array([np.mean([centres[-1][each] + shift for each, shift in terms], axis=0) for terms in level])
        )
    # Doubled, so that the cubic lattice has whole coordinates.
    points, edges, faces, cells = ((2 * ((shifts[:, None] + each) % sizes)).reshape(-1, 3).round(4) for each in centres)
    stars, links = gf2.transpose(ends), sides.tocoo()
    observables = _diagonal(kernel(sides, known=stars), kernel(gf2.transpose(sides), known=walls))
    if observables.shape[0] != _TORUS_OBSERVABLES:
        warn(
            f"the crystal has {observables.shape[0]} observables, where a complex that fills the torus has "
            f"{_TORUS_OBSERVABLES}. Each loop that bounds no faces, and each surface that bounds no cells, makes one."
        )
    return Pattern(
        len(edges) + len(faces),
        np.column_stack([links.col, links.row + len(edges)]),
        coordinates=np.vstack([edges, faces]),
        detectors=_diagonal(stars, walls),
        observables=observables,
        detector_coordinates=list(map(tuple, np.vstack([points, cells]).tolist())),
    )


def _read(cell: PathLike | Mapping[str, Any]) -> UnitCell:
    if not isinstance(cell, str | os.PathLike):
        return unit_cell(cell)
    if (name := os.fspath(cell).lower()) in CRYSTALS:
        return CRYSTALS[name]
    if not os.path.exists(cell) and not name.endswith(".json"):
        raise unknown_name("crystal", os.path.basename(name), CRYSTALS)
    with naming(cell):
        return parse_unit_cell(read_text(cell))


def _tiled(boundaries: Boundaries, below: int, shifts: Array, sizes: Array) -> Matrix:
    """Row i holds what bounds element i of the torus. Elements are numbered by unit cell, and then within it."""
    terms = [(index, element, shift) for index, boundary in enumerate(boundaries) for element, shift in boundary]
    rows = [np.arange(len(shifts)) * len(boundaries) + index for index, _, _ in terms]
    columns = [
        np.ravel_multi_index(tuple((shifts + shift).T), tuple(sizes), "wrap") * below + element
        for _, element, shift in terms
    ]
    return gf2.from_entries(
        np.concatenate(rows), np.concatenate(columns), (len(shifts) * len(boundaries), len(shifts) * below)
    )


def _diagonal(first: Matrix, second: Matrix) -> Matrix:
    return gf2.stack(
        gf2.join(first, gf2.zeros(first.shape[0], second.shape[1])),
        gf2.join(gf2.zeros(second.shape[0], first.shape[1]), second),
    )
