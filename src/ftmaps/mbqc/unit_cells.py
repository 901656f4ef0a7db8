"""A periodic three-dimensional cell complex, by what bounds each edge, face and cell of its unit cell."""

import json
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ftmaps.support.errors import FtmapsError, unknown_name

FORMAT, VERSION = "ftmaps-unit-cell", 1
KINDS = ("point", "edge", "face", "cell")
Shift = tuple[int, ...]
Term = tuple[int, Shift]  # An element of the unit cell, in the copy that is shifted so.
Boundaries = list[frozenset[Term]]
_AXES = (1, 0, 0), (0, 1, 0), (0, 0, 1)
_HERE = (0, 0, 0)
_SPLIT_STEP = 0.1  # How far a new point is drawn from the old one, along each edge that it takes.
_FARTHEST = 1000  # The largest shift, in unit cells. More is surely a mistake in the file.


class UnitCell(NamedTuple):
    """`points` are positions, in which a unit cell is 1 long."""

    points: list[tuple[float, ...]]
    edges: Boundaries
    faces: Boundaries
    cells: Boundaries

    @property
    def levels(self) -> list[tuple[Boundaries, int]]:
        """The edges, the faces and the cells, each with the number of elements that may bound them."""
        return [(self.edges, len(self.points)), (self.faces, len(self.edges)), (self.cells, len(self.faces))]


def _plus(first: Shift, second: Shift) -> Shift:
    return tuple(a + b for a, b in zip(first, second, strict=True))


def _odd(terms: Iterable[Term]) -> frozenset[Term]:
    return frozenset(term for term, count in Counter(terms).items() if count % 2)


def _transposed(boundaries: Boundaries, count: int) -> Boundaries:
    """What each of so many elements bounds."""
    rows: list[set[Term]] = [set() for _ in range(count)]
    for index, boundary in enumerate(boundaries):
        for element, shift in boundary:
            rows[element].add((index, tuple(-step for step in shift)))
    return list(map(frozenset, rows))


def _dual(cell: UnitCell) -> UnitCell:
    """Its points have no positions yet."""
    cells, faces, edges = (_transposed(above, count) for above, count in cell.levels)
    return UnitCell([(0.0, 0.0, 0.0)] * len(cell.cells), edges, faces, cells)


def _split(cell: UnitCell, moved: Collection[Term]) -> UnitCell:
    """Give some ends of edges at point 0 to a new point, which a new edge joins to it (arXiv:1810.09621).

    An end is an edge, and the shift at which that meets the point.
    """
    point, edge = len(cell.points), len(cell.edges)
    edges = [
        frozenset((point if each == 0 and (index, shift) in moved else each, shift) for each, shift in ends)
        for index, ends in enumerate(cell.edges)
    ]
    faces = [
        face | _odd((edge, _plus(shift, at)) for each, shift in face for which, at in moved if which == each)
        for face in cell.faces
    ]
    pull = sum(np.subtract(other, at) for which, at in moved for _, other in cell.edges[which])
    place = tuple((cell.points[0] + _SPLIT_STEP * np.asarray(pull)).tolist())
    return UnitCell([*cell.points, place], [*edges, frozenset({(0, _HERE), (point, _HERE)})], faces, cell.cells)


def _cubic(splits: list[list[tuple[int, int]]]) -> UnitCell:
    """Its point, and its cell, split by each list of directions: an axis and a sign."""
    others = [[axis for axis in range(3) if axis != normal] for normal in range(3)]
    cell = UnitCell(
        [(0.0, 0.0, 0.0)],
        [frozenset({(0, _HERE), (0, step)}) for step in _AXES],
        [frozenset({(a, _HERE), (b, _HERE), (a, _AXES[b]), (b, _AXES[a])}) for a, b in others],
        [frozenset((normal, shift) for normal in range(3) for shift in (_HERE, _AXES[normal]))],
    )
    for directions in splits:
        cell = _split(cell, [(axis, _HERE if sign > 0 else _AXES[axis]) for axis, sign in directions])
    dual = _dual(cell)
    for directions in splits:
        dual = _split(
            dual, [(axis, tuple(-step for step in _AXES[axis]) if sign > 0 else _HERE) for axis, sign in directions]
        )
    return _dual(dual)._replace(points=cell.points)


CRYSTALS = {
    "cubic": _cubic([]),
    "diamond": _cubic([[(0, 1), (1, 1), (2, 1)]]),
    "triamond": _cubic([[(0, 1), (1, -1)], [(1, 1), (2, -1)], [(2, 1), (0, -1)]]),
}


def parse_unit_cell(text: str) -> UnitCell:
    try:
        return unit_cell(json.loads(text))
    except (json.JSONDecodeError, RecursionError) as error:
        raise FtmapsError(f"not valid JSON: {error}") from error


def unit_cell(fields: Any) -> UnitCell:
    """From a user's dictionary, checked."""
    names = [f"{kind}s" for kind in KINDS]
    if not isinstance(fields, Mapping):
        raise FtmapsError(f"a unit cell has the keys {', '.join(names)}")
    if unknown := [key for key in fields if key not in (*names, "format", "version")]:
        raise unknown_name("key of a unit cell", str(unknown[0]), names)
    if (fields.get("format", FORMAT), fields.get("version", VERSION)) != (FORMAT, VERSION):
        raise FtmapsError(f"this release reads version {VERSION} of the format {FORMAT!r}")
    for name in names:
        if not isinstance(fields.get(name), list | tuple | np.ndarray) or not len(fields[name]):
            raise FtmapsError(f"a unit cell needs a list of {name}")
    points = [_position(index, place) for index, place in enumerate(fields["points"])]
    levels: list[Boundaries] = []
    for level in 1, 2, 3:
        count = len(fields[names[level - 1]])
        levels.append([_boundary(level, index, terms, count) for index, terms in enumerate(fields[names[level]])])
        for index, boundary in enumerate(levels[-1]) if level > 1 else ():
            if loose := _odd(
                (each, _plus(shift, at)) for element, shift in boundary for each, at in levels[-2][element]
            ):
                each, shift = min(loose)
                raise FtmapsError(
                    f"{KINDS[level]} {index} is not closed: an odd number of its {names[level - 1]} meet "
                    f"{KINDS[level - 2]} {each} at the shift {list(shift)}"
                )
        if unused := set(range(count)) - {element for boundary in levels[-1] for element, _ in boundary}:
            raise FtmapsError(f"{KINDS[level - 1]} {min(unused)} bounds no {KINDS[level]}")
    return UnitCell(points, *levels)


def _position(index: int, place: Any) -> tuple[float, ...]:
    try:
        if (numbers := np.array(place, float)).shape == (3,) and np.isfinite(numbers).all():
            return tuple(numbers.tolist())
    except (TypeError, ValueError):
        pass
    raise FtmapsError(f"point {index} must be three numbers, not {place!r:.60}")


def _boundary(level: int, index: int, terms: Any, count: int) -> frozenset[Term]:
    name, below = f"{KINDS[level]} {index}", KINDS[level - 1]
    try:
        rows = np.array([[element, *shift] for element, shift in terms], float)
    except (TypeError, ValueError):
        rows = np.zeros(0)
    if rows.shape[1:] != (4,) or (rows != rows.round()).any() or (abs(rows[:, 1:]) > _FARTHEST).any():
        raise FtmapsError(f"{name} must list each {below} of its boundary as [number, [x, y, z]], in whole numbers")
    if len(absent := rows[(rows[:, 0] < 0) | (rows[:, 0] >= count), 0]):
        raise FtmapsError(f"{name} names {below} {absent[0]:.0f}, but the {below}s are numbered from 0 to {count - 1}")
    boundary = frozenset((element, tuple(shift)) for element, *shift in rows.astype(int).tolist())
    if len(boundary) < len(rows):
        raise FtmapsError(f"{name} lists one {below} twice at the same shift")
    if level == 1 and len(boundary) != 2:
        raise FtmapsError(f"{name} has {len(boundary)} ends, not 2")
    return boundary
