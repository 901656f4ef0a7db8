"""From Sinter's statistics to the points of curves."""

import json
import warnings
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Literal, NamedTuple, get_args

import sinter

from ftmaps.studies.reports.curves import RatePoint, per_piece
from ftmaps.studies.reports.grouping import Grouping, group
from ftmaps.studies.reports.metadata import OBSERVABLES_KEYS, ROUNDS_KEYS, Labelled, find, plain_key, read_labels
from ftmaps.support.errors import FtmapsError, collected_notes, listing, unknown_name, warn
from ftmaps.support.statistics import rate_interval

Unit = Literal["shot", "round", "d-rounds"]
UNIT_TEXT = {"shot": "a shot", "round": "a round", "d-rounds": "d rounds"}
_BY_CHANCE = 1e-6  # For each point, so that a file of a thousand is seldom refused by chance.
_MANY = 1000  # Observables: so many that their number no longer matters.
_MOST_NOTES = 3  # Of one kind. Published statistics have dozens of curves.
_GIVE_OBSERVABLES = "Give their number with observables (--observables)."


@dataclass(frozen=True)
class Reading:
    """What the user says about the statistics. None leaves it to the metadata."""

    size_key: str | None = None
    noise_key: str | None = None
    group_by: Sequence[str] | None = None
    observables: int | None = None

    def __post_init__(self) -> None:
        for name, key in ("size_key", self.size_key), ("noise_key", self.noise_key):
            if not isinstance(key, str | None):
                raise FtmapsError(f"{name} must be the name of a metadata key, not {key!r}")
        keys = () if self.group_by is None else self.group_by
        if not isinstance(keys, list | tuple) or not all(isinstance(key, str) for key in keys):
            raise FtmapsError(f"group_by must be a list of metadata keys, not {keys!r}")
        count = self.observables
        if count is not None and (isinstance(count, bool) or not isinstance(count, Integral) or count < 1):
            raise FtmapsError(f"observables must be a whole number from 1, not {count!r}")


class Measurement(NamedTuple):
    """One point of one curve. Its `counts` are those of the shots that were kept."""

    group: str
    variant: str
    decoder: str
    strong_id: str
    counts: RatePoint
    discards: int

    @property
    def curve(self) -> str:
        """The name of the curve that it is on."""
        return f"{self.variant}/{self.group}" if self.group else self.variant


class Measured(NamedTuple):
    points: list[Measurement]
    grouping: Grouping
    notes: list[str]
    runs: list[tuple[str, RatePoint]]  # By the curve that all lengths share, with their rounds as pieces.


def _totals(stats: Iterable[sinter.TaskStats], estimated: Collection[str]) -> list[sinter.TaskStats]:
    """An id alone does not name a task, as a spreadsheet rounds one that looks like a number."""
    totals: dict[tuple[str, str, str], sinter.TaskStats] = {}
    for row in stats:
        key = row.strong_id, row.decoder, json.dumps(row.json_metadata, sort_keys=True, default=str)
        totals[key] = totals[key] + row.with_edits(json_metadata=totals[key].json_metadata) if key in totals else row
    return [row for row in totals.values() if row.shots or row.strong_id in estimated]


def _pieces(row: Labelled, unit: Unit) -> float:
    if unit == "shot":
        return 1.0
    rounds = find(row, ROUNDS_KEYS)
    if not isinstance(rounds, float) or rounds <= 0 or not row.d:
        raise FtmapsError(
            f"a rate for {UNIT_TEXT[unit]} needs a size and a number 'rounds' or 'r' above 0, "
            f"but one row's metadata is {str(row.stats.json_metadata)[:80]}"
        )
    return rounds / row.d if unit == "d-rounds" else rounds


def _observables(row: Labelled, given: int | None) -> int | None:
    recorded = find(row, OBSERVABLES_KEYS)
    if recorded is None:
        return given
    if not isinstance(recorded, float) or recorded < 0 or not recorded.is_integer():
        raise FtmapsError(f"the number of observables must be a whole number, but one row has {recorded!r}")
    if given not in (None, recorded):
        warn(f"rows that record {recorded:g} observables keep that number, in place of {given}")
    return max(int(recorded), 1)


def _check_repeats(rows: list[Labelled], unit: Unit) -> None:
    """Rows at one point of one curve are added up, if they can be runs of one experiment."""
    from scipy.stats import hypergeom

    keys = sorted({key for row in rows for key in row.labels})
    if len({tuple(map(row.labels.get, keys)) for row in rows}) < len(rows):
        raise FtmapsError(f"two different tasks have the same metadata and decoder: {rows[0].stats.json_metadata}")
    differing = listing([key for key in keys if len({row.labels.get(key) for row in rows}) > 1])
    counts = [(row.stats.errors, row.stats.shots - row.stats.discards) for row in rows]
    failures, shots = map(sum, zip(*counts, strict=True))
    chance = min(
        min(hypergeom.cdf(own, shots, failures, kept), hypergeom.sf(own - 1, shots, failures, kept))
        for own, kept in counts
    )
    if chance < _BY_CHANCE / len(rows) or len({_pieces(row, unit) for row in rows}) > 1:
        raise FtmapsError(
            f"rows at size {rows[0].d:g} and noise rate {rows[0].p:g} differ in {differing} and in their rates, "
            "so they cannot share a curve. Name what tells them apart with group_by (--group-by)."
        )


def _without_observables(points: list[RatePoint], unit: Unit) -> tuple[int, str | None]:
    """What to calculate with where the number of observables is unknown, and the note that says so."""
    if any(rate_interval(each.failures, each.shots, 1 - _BY_CHANCE)[0] > 0.5 for each in points if each.shots):
        cause = "rates above 1/2 show several observables, but not how many"
        if any(each.pieces != 1 for each in points):
            raise FtmapsError(f"{cause}, and a rate for {UNIT_TEXT[unit]} depends on that. {_GIVE_OBSERVABLES}")
        return _MANY, f"The {cause}, so only rates near 1 are marked as saturated. {_GIVE_OBSERVABLES}"
    changes = [
        abs(float(per_piece(rate, each.pieces, _MANY) / per_piece(rate, each.pieces, 1)) - 1)
        for each in points
        if each.pieces != 1 and each.failures and (rate := each.failures / each.shots)
    ]
    if not changes:
        return 1, None
    return 1, (
        f"The number of observables is not recorded. Rates and fits for {UNIT_TEXT[unit]} hold for one, and with "
        f"more the rates would differ by up to {max(changes):.1%}. {_GIVE_OBSERVABLES}"
    )


def measure(
    stats: Iterable[sinter.TaskStats], unit: Unit, reading: Reading | None = None, estimated: Collection[str] = ()
) -> Measured:
    """Tasks without shots are left out, unless their ids are among the `estimated`."""
    if unit not in get_args(Unit):
        raise unknown_name("unit", str(unit), get_args(Unit))
    reading, totals = reading or Reading(), _totals(stats, estimated)
    if not totals:
        raise FtmapsError("there are no statistics yet")
    with collected_notes() as guesses:
        rows, size_key, noise_key = read_labels(totals, reading.size_key, reading.noise_key)
        names, grouping = group(rows, size_key, noise_key, reading.group_by)
    places = defaultdict(list)
    for row, name in zip(rows, names, strict=True):
        places[name, str(row.labels["variant"]), row.d, row.p].append(row)
    points: list[Measurement] = []
    unknown, notes, doubts = defaultdict(list), [], []
    for (name, variant, d, p), own in places.items():
        if len(own) > 1:
            _check_repeats(own, unit)
            notes.append("Rows at one point of one curve were added up.")
        first, total = own[0], sum((row.stats.to_anon_stats() for row in own), sinter.AnonTaskStats())
        observables = _observables(first, reading.observables)
        if observables is None:
            unknown[name, variant].append(len(points))
        kept = int(total.shots - total.discards)
        counts = RatePoint(d, p, int(total.errors), kept, _pieces(first, unit), observables or 1)
        decoder = str(first.labels["decoder"])
        points.append(Measurement(name, variant, decoder, first.stats.strong_id, counts, int(total.discards)))
    for indices in unknown.values():
        observables, note = _without_observables([points[index].counts for index in indices], unit)
        for index in indices:
            points[index] = points[index]._replace(counts=points[index].counts._replace(observables=observables))
        if note:
            doubts.append(note if len(unknown) == 1 else f"{points[indices[0]].curve}: {note}")
    more = len(doubts) - _MOST_NOTES
    notes += doubts[:_MOST_NOTES] + ([f"The same holds for {more} more curves."] if more > 0 else [])
    notes = list(dict.fromkeys(notes))
    for note in notes:
        warn(note)
    firsts = [own[0] for own in places.values()]
    return Measured(points, grouping, guesses + notes, _runs(firsts, points, grouping, reading))


def _runs(
    rows: list[Labelled], points: list[Measurement], grouping: Grouping, reading: Reading
) -> list[tuple[str, RatePoint]]:
    """The points again, grouped as if they had no number of rounds."""
    timed = [
        (row, point, rounds)
        for row, point in zip(rows, points, strict=True)
        if isinstance(rounds := find(row, ROUNDS_KEYS), float) and rounds > 0
    ]
    if len({(row.d, row.p, rounds) for row, _, rounds in timed}) == len({(row.d, row.p) for row, _, _ in timed}):
        return []

    def is_other(key: str) -> bool:
        return plain_key(key.partition("/")[0]) not in ROUNDS_KEYS

    plain = [row._replace(labels={k: v for k, v in row.labels.items() if is_other(k)}) for row, _, _ in timed]
    keys = None if reading.group_by is None else list(filter(is_other, reading.group_by))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The first grouping has said it all.
        names = group(plain, grouping.size_key, grouping.noise_key, keys)[0]
    return [
        (point._replace(group=name).curve, point.counts._replace(pieces=rounds))
        for name, (_, point, rounds) in zip(names, timed, strict=True)
    ]
