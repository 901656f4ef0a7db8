"""Results as JSON and as text tables."""

import json
import math
from collections.abc import Sequence
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from ftmaps.support.errors import listing


def plain(value: Any) -> Any:
    """Only what JSON can hold. Dataclass fields that are kept out of `repr` are kept out here too."""
    if is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in fields(value) if field.repr}
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def json_text(value: Any) -> str:
    return json.dumps(plain(value), indent=2) + "\n"


def table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    cells = [[str(cell) for cell in row] for row in (header, *rows)]
    widths = [max(len(row[column]) for row in cells) for column in range(len(header))]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def interval_text(low: float, high: float) -> str:
    return f"[{low:.3g}, {high:.3g}]"


def doubt_text(unsettled: list[list[int]]) -> str:
    return (
        "This rests on a guess: the circuit does not settle which parities are observables. "
        f"In doubt are those of the records {parities_text(unsettled)}."
    )


def parities_text(parities: list[list[int]]) -> str:
    return listing([f"{{{listing(records, 6)}}}" for records in parities], 5)
