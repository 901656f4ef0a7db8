"""Which rows belong to one experiment, and so to one family of curves.

A key *follows* the size or the noise rate if it takes a new value with each, as the number of qubits does. Any
other key that varies tells experiments apart: by its value, or by its law, such as r = 3d.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass

from ftmaps.studies.reports.metadata import OF_THE_CODE, Labelled, plain_key, value_text
from ftmaps.support.errors import FtmapsError, listing, unknown_name, warn

# Each value of these is an experiment of its own, however the grids fall.
_SETTINGS = ("source", "bias", "erasure", "noise_model", "postselect", "basis")
# These tell runs of one experiment apart.
_BOOKKEEPING = re.compile(
    r"(rng_|random_)?seed|(run|job|task|batch|chunk|shard|trial|worker|rep|repeat|replica)(_?(id|index|number))?"
    r"|date|timestamp|host(name)?|(max|num)_(shots|errors)|shots"
)
_NUMBER = re.compile(r"\d+(?:\.\d+)?(?:e-?\d+)?")

Law = Callable[[Labelled, str], str]


@dataclass(frozen=True)
class Grouping:
    """The metadata keys that were read as the size and the noise rate, those by which curves were told apart
    (`group_by`), and those that vary within a curve (`ignored`)."""

    size_key: str
    noise_key: str
    group_by: list[str]
    ignored: list[str]

    def __str__(self) -> str:
        curves = f"curves are grouped by {', '.join(self.group_by)}" if self.group_by else "all rows form one curve"
        within = f" Varying within a curve: {', '.join(self.ignored)}." if self.ignored else ""
        return f"The size is {self.size_key}, the noise rate is {self.noise_key}, and {curves}.{within}"


def _value(row: Labelled, key: str) -> str:
    return value_text(row.labels[key]) if key in row.labels else ""


def _multiple(name: str, of: Callable[[Labelled], float], offset: int = 0) -> Law:
    def law(row: Labelled, key: str) -> str:
        value = row.labels.get(key)
        if not isinstance(value, float) or value == offset or not of(row):
            return _value(row, key)
        factor = f"{(value - offset) / of(row):.4g}"  # Few digits, as p/3 is often stored rounded.
        return f"{'' if factor == '1' else factor}{name}{f'{offset:+}' if offset else ''}"

    return law


def _template(row: Labelled, key: str) -> str:
    """A name such as `toric_5_0.01`, with the row's own size and noise rate taken out."""
    if not isinstance(text := row.labels.get(key), str):
        return _value(row, key)
    names = {value_text(row.d): "{d}", value_text(row.p): "{p}"}
    return _NUMBER.sub(lambda match: names.get(value_text(float(match[0])), match[0]), text)


def _words(row: Labelled, key: str) -> str:
    text = row.labels.get(key)
    return _NUMBER.sub("#", text) if isinstance(text, str) else _value(row, key)


# The simplest first, as it wins a tie.
_LAWS: tuple[Law, ...] = (
    _value,
    _multiple("d", lambda row: row.d),
    _multiple("p", lambda row: row.p),
    *(_multiple("d", lambda row: row.d, offset) for offset in (1, -1, 2, -2)),
    _multiple("d^2", lambda row: row.d**2),
    _template,
    _words,
)


def _classes(rows: Sequence[Labelled], names: Iterable[Hashable]) -> list[list[Labelled]]:
    classes = defaultdict(list)
    for row, name in zip(rows, names, strict=True):
        classes[name].append(row)
    return list(classes.values())


def _follows(rows: Sequence[Labelled], key: str) -> bool:
    """Whether the key is constant, or one-to-one with the size, the noise rate or the point."""
    values = [_value(row, key) for row in rows]
    sizes, rates = [row.d for row in rows], [row.p for row in rows]

    def matches(places: Sequence[Hashable]) -> bool:
        return len(set(zip(places, values, strict=True))) == len(set(places)) == len(set(values))

    if plain_key(key) in OF_THE_CODE and len(set(zip(sizes, values, strict=True))) == len(set(sizes)):
        return True
    return len(set(values)) == 1 or matches(sizes) or matches(rates) or matches([(row.d, row.p) for row in rows])


def _mixed_laws(rows: Sequence[Labelled], key: str, by_law: list[list[str]]) -> list[str]:
    """For r = d beside r = 10: again and again, the law that holds at the most points takes its rows."""
    names: dict[int, str] = {}
    while len(names) < len(rows):
        holders = defaultdict(list)
        left = [index for index in range(len(rows)) if index not in names]
        for law, each in enumerate(by_law):
            for index in left:
                holders[law, each[index]].append(index)
        ranked = sorted(holders.items(), key=lambda item: -len({(rows[index].d, rows[index].p) for index in item[1]}))
        (_, name), taken = next(item for item in ranked if _follows([rows[index] for index in item[1]], key))
        names |= dict.fromkeys(taken, name)
    return [names[index] for index in range(len(rows))]


def _split(rows: Sequence[Labelled], key: str) -> list[str] | None:
    """The experiment of each row, in the fewest that this key allows; None if it does not tell any apart."""
    if len({_value(row, key) for row in rows}) == 1:
        return None
    by_law = [[law(row, key) for row in rows] for law in _LAWS]
    if _follows(rows, key):
        # Two laws can hide on grids that share no point, as r = d at odd sizes and r = 3d at even ones.
        shown = (
            names
            for names in by_law
            if len(set(names)) > 1
            and all(len({_value(row, key) for row in each}) > 1 for each in _classes(rows, names))
        )
        return None if plain_key(key) in OF_THE_CODE else next(shown, None)
    sound = [names for names in by_law if all(_follows(each, key) for each in _classes(rows, names))]
    return min([*sound, _mixed_laws(rows, key, by_law)], key=lambda names: len(set(names)))


def _infer(rows: Sequence[Labelled], keys: list[str], parts: dict[int, dict[str, str]]) -> None:
    """Split by one key at a time, as the others may follow the size within each experiment.

    A key that describes the code, or that would leave most experiments with one size, is likely to do just that. It
    comes last. Of the others, the one that makes the fewest experiments comes first.
    """
    splits = [(key, names) for key in keys if (names := _split(rows, key))]
    if not splits:
        return

    def rank(split: tuple[str, list[str]]) -> tuple[bool, bool, int]:
        sizes = [len({row.d for row in each}) for each in _classes(rows, split[1])]
        return 2 * sizes.count(1) > len(sizes), plain_key(split[0]) in OF_THE_CODE, len(sizes)

    key, names = min(splits, key=rank)
    for row, name in zip(rows, names, strict=True):
        parts[id(row)][key] = name
    classes = _classes(rows, names)
    if len({row.d for row in rows}) > 1 and all(len({row.d for row in each}) == 1 for each in classes):
        warn(f"the values of {key!r} could not be matched across sizes. group_by (--group-by) sets the grouping.")
    for each in classes:
        _infer(each, [other for other in keys if other != key], parts)


def _chosen(rows: Sequence[Labelled], key: str, size_key: str, noise_key: str) -> list[str]:
    """The values of a key that the user named, or of its ratio to the size or the noise rate, as in `r/d`."""
    known = list(dict.fromkeys(name for row in rows for name in row.labels))
    if key in known:
        return [_value(row, key) for row in rows]
    if key in (size_key, noise_key):
        raise FtmapsError(f"{key!r} is an axis of the curves, so it cannot group them")
    top, _, bottom = key.rpartition("/")
    if top not in known or bottom not in (size_key, noise_key):
        raise unknown_name("key to group by", key, known)
    ratios = []
    for row in rows:
        value, divisor = row.labels.get(top), row.d if bottom == size_key else row.p
        if not isinstance(value, float) or not divisor:
            raise FtmapsError(f"{key} is not a number where the metadata is {listing([row.stats.json_metadata])}")
        ratios.append(f"{value / divisor:.4g}")
    return ratios


def group(
    rows: Sequence[Labelled], size_key: str, noise_key: str, group_by: Sequence[str] | None
) -> tuple[list[str], Grouping]:
    """For each row, the name of what its variants share. Variants and decoders are always kept apart."""
    varying = [
        key
        for key in sorted({key for row in rows for key in row.labels})
        if len({_value(row, key) for row in rows}) > 1
    ]
    fixed = [key for key in varying if key in ("variant", "decoder") or group_by is None and key in _SETTINGS]
    parts = {id(row): {key: _value(row, key) for key in fixed} for row in rows}

    def curves() -> list[list[Labelled]]:
        return _classes(rows, (frozenset(parts[id(row)].items()) for row in rows))

    if group_by is None:
        free = [key for key in varying if key not in fixed and not _BOOKKEEPING.fullmatch(plain_key(key))]
        for each in curves():
            _infer(each, free, parts)
        # A curve is also named by the words that it keeps, and by the keys that split other curves.
        variants = _classes(rows, (row.labels["variant"] for row in rows))
        naming = [
            key
            for key in free
            if any(key in each for each in parts.values())
            or all(isinstance(row.labels.get(key, ""), str) for row in rows)
            and all(len({_value(row, key) for row in each}) == 1 for each in curves())
            and any(len({_value(row, key) for row in each}) > 1 for each in variants)
        ]
        for each in curves():
            kept = {key: _value(each[0], key) for key in naming if len({_value(row, key) for row in each}) == 1}
            for row in each:
                parts[id(row)] = kept | parts[id(row)]
    for key in group_by or ():
        for row, name in zip(rows, _chosen(rows, key, size_key, noise_key), strict=True):
            parts[id(row)][key] = name

    used = sorted({key for each in parts.values() for key in each}, key=lambda k: (k != "source", k == "decoder", k))
    ignored = [
        key
        for key in varying
        if key not in used and any(len({_value(row, key) for row in each}) > 1 for each in curves())
    ]
    names = [
        "/".join(
            own[key] if key in ("source", "decoder") else f"{key}={own[key]}"
            for key in used
            if key != "variant" and own.get(key)
        )
        for own in (parts[id(row)] for row in rows)
    ]
    return names, Grouping(size_key, noise_key, used, ignored)
