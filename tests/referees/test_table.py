"""Every pair of features against the commands and decoders. `FTMAPS_REFEREES=5` runs the whole table five times."""

import pytest
from referees.columns import COLUMNS
from referees.features import FEATURES, PAIRS, ROUNDS, Experiment

_QUICK_STRIDE = 8


def cells(number):
    """In the quick form, the columns take turns. The test below shows that each still meets every feature."""
    return [name for place, name in enumerate(COLUMNS) if ROUNDS or (number + place) % _QUICK_STRIDE == 0]


@pytest.mark.parametrize(
    ("pair", "column"),
    [(pair, column) for number, pair in enumerate(PAIRS) for column in cells(number)],
    ids=lambda value: value if isinstance(value, str) else " and ".join(value),
)
def test_cell(pair, column):
    for seed in range(ROUNDS or 1):
        COLUMNS[column](Experiment(pair, seed))


def test_each_column_meets_each_feature():
    met = {(feature, column) for number, pair in enumerate(PAIRS) for feature in pair for column in cells(number)}
    assert len(met) == len(FEATURES) * len(COLUMNS)
