"""Count how often the derived detectors span the true ones, in experiments that are known by construction.

python experiments/logicals.py
"""

import sys
import warnings
from collections import Counter
from itertools import combinations, product
from pathlib import Path

import ftmaps
from ftmaps.support.results import table

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import experiments_by_construction as known
from oracles import integer_rank

OUTCOMES = {
    (True, False): "right",
    (True, True): "right, in doubt",
    (False, True): "wrong, in doubt",
    (False, False): "wrong",
}


def experiments():
    both = False, True
    for d, gates in product(range(3, 8), both):
        for index, timing in enumerate([(0, d, 0), (1, d, 1), (2, 2, 2), (d, d, 1)]):
            yield "surgery", known.surgery(d, timing, gates=gates, swap=(index + d) % 2 == 1)
        yield "surgery", known.surgery(d, (2, d, 2), gates=gates, basis="Z")
    for size, rounds, gates in product((2, 4, 6), (2, 3, 5), both):
        for chosen in range(rounds):
            yield "stability", known.stability(size, rounds, chosen, gates=gates)
    for cells, chosen in product((2, 3), range(0, 8, 3)):
        yield "Floquet stability", known.floquet_stability(cells, 10, chosen)
    for d, timing, gates, basis in product((3, 5), [(1, 1), (2, 3)], both, "XZ"):
        yield "growth", known.growth(d, 2, timing, gates=gates, basis=basis)
    for size in 4, 5:
        yield "3-torus", known.three_torus(size)


def outcome(experiment, declared, unknown_input):
    found = ftmaps.find_detectors(experiment.declaring(declared), unknown_input=unknown_input)
    ours, true = (
        [sum(1 << record for record in row) for row in rows] for rows in (found.detectors, experiment.detectors)
    )
    return OUTCOMES[integer_rank(ours + true) == len(ours) == integer_rank(true), bool(found.unsettled)]


def main():
    warnings.simplefilter("ignore", ftmaps.FtmapsWarning)
    counts = Counter()
    for name, experiment in experiments():
        count = len(experiment.observables)
        sizes = range(count + 1) if count < 4 else (0, 1, count)
        for declared in (subset for size in sizes for subset in combinations(range(count), size)):
            counts[name, outcome(experiment, declared, "Floquet" in name)] += 1
    names = dict.fromkeys(name for name, _ in counts)
    print(
        table(["", *OUTCOMES.values()], [[name, *(counts[name, each] for each in OUTCOMES.values())] for name in names])
    )


if __name__ == "__main__":
    main()
