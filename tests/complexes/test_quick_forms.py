"""The quick forms of elimination and of grouping, against brute force."""

import random

import numpy as np
import pytest
from oracles import integer_rank

from ftmaps.complexes import gf2
from ftmaps.complexes.elimination import SmallSpan, Span, are_new


@pytest.mark.parametrize("seed", range(20))
def test_spans(seed):
    rng = random.Random(seed)
    vectors = [frozenset(rng.sample(range(0, 140, 7), rng.randint(0, 4))) for _ in range(30)]
    integers = [sum(1 << column for column in vector) for vector in vectors]
    new = [integer_rank(integers[: k + 1]) > integer_rank(integers[:k]) for k in range(30)]
    assert are_new(vectors) == new
    small, span = SmallSpan(30), Span()
    for number, vector in enumerate(vectors):
        dependency = small.add(vector, [number])
        assert dependency == span.add(vector, [number])
        assert (dependency is None) == new[number]
    wanted = set(range(0, 30, 2))
    assert list(map(span.reader(wanted), vectors)) == [span.reduce(vector)[1] & wanted for vector in vectors]


def test_keys_that_nearly_agree_are_told_apart():
    keys = np.random.default_rng(0).integers(0, 3, (200, 2)).astype(np.uint64)
    keys[::2, 0] += np.uint64(2**40)
    rows = list(map(tuple, keys.tolist()))
    distinct = [row for row in dict.fromkeys(rows) if any(row)]
    classes, firsts = gf2.group_keys(keys)
    assert classes.tolist() == [distinct.index(row) if any(row) else -1 for row in rows]
    assert firsts.tolist() == [rows.index(row) for row in distinct]
