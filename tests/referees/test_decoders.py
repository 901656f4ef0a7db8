"""The default decoder against maximum likelihood, on small models where hard features meet."""

import random

import pytest
from referees.columns import decoder_ratio
from referees.features import FEATURES, ROUNDS, Experiment

HARD = ["HERALDED_ERASE", "HERALDED_PAULI_CHANNEL_1", "ELSE_CORRELATED_ERROR", "PAULI_CHANNEL_2", "post-selection"]


def mixed_experiment(seed):
    rng = random.Random(seed)
    others = [feature for feature in FEATURES if feature != "loop"]
    return Experiment([*rng.sample(HARD, rng.randint(2, 3)), "HERALDED_PAULI_CHANNEL_1", rng.choice(others)], seed)


@pytest.mark.parametrize("seed", range(200 * ROUNDS or 25))
def test_auto_fails_at_most_twice_as_often_or_warns(seed):
    ratio, warned = decoder_ratio(mixed_experiment(seed), "auto")
    assert ratio <= 2 or warned
