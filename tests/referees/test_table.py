"""Every pair of features against the commands and decoders. `FTMAPS_REFEREES=5` runs the whole table five times."""

import pytest
from referees.columns import COLUMNS
from referees.features import FEATURES, PAIRS, ROUNDS, Experiment

_QUICK_STRIDE = 8


def cells():
    """In the quick form, the columns take turns, and each takes only pairs with a feature that it has not met."""
    met = set()
    for number, pair in enumerate(PAIRS):
        for place, column in enumerate(COLUMNS):
            meetings = {(feature, column) for feature in pair}
            if ROUNDS or ((number + place) % _QUICK_STRIDE == 0 and not meetings <= met):
                met |= meetings
                yield pair, column


@pytest.mark.parametrize(
    ("pair", "column"),
    list(cells()),
    ids=lambda value: value if isinstance(value, str) else " and ".join(value),
)
def test_cell(pair, column):
    for seed in range(ROUNDS or 1):
        COLUMNS[column](Experiment(pair, seed))


def test_each_column_meets_each_feature():
    met = {(feature, column) for pair, column in cells() for feature in pair}
    assert len(met) == len(FEATURES) * len(COLUMNS)
