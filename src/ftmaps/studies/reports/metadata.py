"""What the metadata of anyone's statistics says: sizes, noise rates, rounds and the rest."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import sinter

from ftmaps.support.errors import FtmapsError, listing, warn

SIZE_KEYS = ("d", "distance", "code_distance", "dist", "l", "size", "lattice_size", "diam", "diameter")
NOISE_KEYS = (
    *("p", "noise", "error_rate", "per", "physical_error_rate"),
    *("p_phys", "noise_rate", "noise_strength", "error_probability", "probability", "prob"),
)
NO_NOISE_KEY = "not given"
ROUNDS_KEYS = ("r", "rounds", "num_rounds", "n_rounds")
OBSERVABLES_KEYS = ("observables", "num_observables", "n_observables")

# These describe a code, so they may change at some sizes and not at others.
OF_THE_CODE = ("n", "k", "q", "qubits", "num_qubits", "n_qubits", "total_qubits", "physical_qubits", *OBSERVABLES_KEYS)

Value = float | str


class Labelled(NamedTuple):
    """A task's size, noise rate, and other `labels`, among them its variant and its decoder."""

    stats: sinter.TaskStats
    d: float
    p: float
    labels: dict[str, Value]


def plain_key(key: str) -> str:
    return key.rpartition(".")[2].strip().lower().replace(" ", "_").replace("-", "_")


@lru_cache(maxsize=4096, typed=True)
def value_text(value: Value) -> str:
    """Twelve digits, so that 0.1 + 0.2 is 0.3."""
    return value if isinstance(value, str) else f"{value:.12g}"


def _flatten(metadata: Any, prefix: str = "") -> Iterator[tuple[str, Value]]:
    for key, value in metadata.items() if isinstance(metadata, dict) else ():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{key}.")
            continue
        text = unicodedata.normalize("NFKC", str(list(value) if isinstance(value, tuple) else value)).strip()
        is_number = re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", text) and math.isfinite(float(text))
        # These are names, even where they are spelled in digits.
        yield f"{prefix}{key}", float(text) if is_number and key not in ("source", "variant") else text


def _take(
    labels: list[dict[str, Value]], given: str | None, usual: Sequence[str], what: str
) -> tuple[str, list[float]]:
    """Remove each row's size or noise rate from its labels. Of the usual keys, one that varies comes first."""
    known = list(dict.fromkeys(key for each in labels for key in each))
    if given is None:
        keys = [key for name in usual for key in known if plain_key(key) == name]
        keys.sort(key=lambda key: len({each[key] for each in labels if key in each}) < 2)
        keys += _stand_ins(labels, keys) if what == "size" else []
    else:
        keys = [given] if given in known else [key.strip() for key in given.split(",")]
    used: dict[str, None] = {}
    values = []
    spellings: dict[str, float] = {}
    for each in labels:
        key = next((key for key in keys if isinstance(each.get(key), float)), None)
        if key is None or float(each[key]) < 0:
            wanted = repr(given) if given is not None else f"such as {listing(usual[:5])}"
            has = listing([f"{key}={value_text(value)[:30]}" for key, value in each.items()]) or "no keys"
            raise FtmapsError(
                f"each row's metadata needs a number from 0 for its {what}, under a key {wanted}, but one has {has}. "
                f"Name the key with {what}_key (--{what}-key), or several keys with commas between them."
            )
        used[key], value = None, float(each.pop(key))
        values.append(spellings.setdefault(value_text(value), int(value) if value.is_integer() else value))
    return " or ".join(used), values


def _stand_ins(labels: list[dict[str, Value]], size_keys: list[str]) -> list[str]:
    """Where only some rows have a usual size: the one key of whole numbers that each other row has in its place."""
    sized = [any(isinstance(each.get(key), float) for key in size_keys) for each in labels]
    shared = {key for each, has in zip(labels, sized, strict=True) if has for key in each}
    shared |= {key for each in labels for key in each if plain_key(key) in (*OF_THE_CODE, *ROUNDS_KEYS, *NOISE_KEYS)}
    options = [
        [key for key, value in each.items() if key not in shared and isinstance(value, float) and value.is_integer()]
        for each, has in zip(labels, sized, strict=True)
        if not has
    ]
    values = {key: {each[key] for each in labels if key in each} for own in options for key in own}
    options = [[key for key in own if len(values[key]) > 1] for own in options]
    if not any(sized) or any(len(own) != 1 for own in options):
        return []
    if found := list(dict.fromkeys(own[0] for own in options)):
        warn(f"rows with no usual key for their size are guessed to have it under {listing(found)}. See --size-key.")
    return found


def _decoders(rows: Sequence[sinter.TaskStats]) -> list[str]:
    """A spreadsheet's autocorrection capitalises a name or ends it with a full stop. It is still one decoder."""
    names = [unicodedata.normalize("NFKC", row.decoder).strip() for row in rows]
    usual: dict[str, str] = {}
    for name, _ in Counter(names).most_common():
        if (first := usual.setdefault(name.casefold().rstrip("."), name)) != name:
            warn(f"the decoder {name!r} is read as {first!r}")
    return [usual[name.casefold().rstrip(".")] for name in names]


def read_labels(
    rows: Sequence[sinter.TaskStats], size_key: str | None, noise_key: str | None
) -> tuple[list[Labelled], str, str]:
    """The rows with their labels, and the keys of the size and of the noise rate."""
    labels = [dict(_flatten(row.json_metadata)) for row in rows]
    size_key, sizes = _take(labels, size_key, SIZE_KEYS, "size")
    runs = {
        (d, v) for d, each in zip(sizes, labels, strict=True) for k, v in each.items() if plain_key(k) in ROUNDS_KEYS
    }
    if (
        noise_key is None
        and len(runs) > len(set(sizes))
        and not any(plain_key(key) in NOISE_KEYS for each in labels for key in each)
    ):
        noise_key, rates = NO_NOISE_KEY, [0.0] * len(rows)  # Runs on a device differ in their length alone.
    else:
        noise_key, rates = _take(labels, noise_key, NOISE_KEYS, "noise")
    for each, decoder in zip(labels, _decoders(rows), strict=True):
        if each.get("decoder", decoder) != decoder:
            each["metadata.decoder"] = each["decoder"]
        each["decoder"] = decoder
        each.setdefault("variant", "circuit")
    return list(map(Labelled, rows, sizes, rates, labels)), size_key, noise_key


def find(row: Labelled, usual: Sequence[str]) -> Value | None:
    return next((value for name in usual for key, value in row.labels.items() if plain_key(key) == name), None)
