import pytest
from random_circuits import random_circuit

import ftmaps
from ftmaps.complexes import gf2


@pytest.mark.parametrize("seed", range(15))
def test_the_steps_replay_to_the_same_map(seed):
    complex_ = ftmaps.Spacetime(random_circuit(seed), open=True).complex
    maps, rows = ftmaps.apply_rules(complex_), [set(row) for row in gf2.to_rows(complex_.gauges)]
    for rule, gauge, nodes in maps.steps:
        assert rows[gauge] == set(nodes) and len(nodes) == {"A": 2, "B": 1}[rule]
        assert not len(maps.forward(nodes))
        rows = [row ^ set(nodes) if nodes[-1] in row else row for row in rows]
    assert len(maps.steps) == complex_.num_errors - maps.target.num_errors
