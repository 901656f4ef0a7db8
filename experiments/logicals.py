"""Count how often the derived detectors span the true ones, in experiments that are known by construction.

    python experiments/logicals.py [--list] [--scale CONSTANT FACTOR] [FAMILY ...]

Each experiment runs as written, with idle gates, and with shuffled lines, and with several sets of its observables
declared. `--list` names each case that is not plainly right. `--scale` moves a constant of the rule.
"""

import argparse
import sys
import warnings
from collections import Counter
from itertools import combinations, product
from multiprocessing import Pool
from pathlib import Path

import ftmaps
from ftmaps.detectors import annotation, derivation, extents, logicals, reach
from ftmaps.support.results import table

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import experiments_by_construction as known
import experiments_by_regions as regions
from oracles import integer_rank

OUTCOMES = {
    (True, False): "right",
    (True, True): "right, in doubt",
    (False, True): "wrong, in doubt",
    (False, False): "wrong",
}
STYLES = "products", "ancillas"


def cases(function, *choices, **named):
    for values in product(*choices, *named.values()):
        yield function, values[: len(choices)], dict(zip(named, values[len(choices) :], strict=True))


def families():
    both, sizes = (False, True), (3, 5, 7)
    surgeries = [
        (known.surgery, (d, timing), {"gates": gates, "swap": (index + d) % 2 == 1})
        for d, gates in product(range(3, 7), both)
        for index, timing in enumerate([(0, d, 0), (1, d, 1), (2, 2, 2), (d, d, 1)])
    ]
    stabilities = [
        (known.stability, (size, rounds, chosen), {"gates": gates})
        for size, rounds, gates in product((2, 4, 6), (2, 3, 5, 12), both)
        for chosen in {0, rounds // 2, rounds - 1}
    ]
    checks, holes = [(1, 1, 1), (2, 2), (3, 1, 1, 2), (1, 0, 3)], [[(2, 2)], [(2, 2), (3, 3)], [(1, 2), (3, 2)]]
    return {
        "surgery": [*surgeries, *cases(known.surgery, sizes, [(2, 3, 2)], gates=both, basis="Z")],
        "stability": stabilities,
        "Floquet stability": cases(known.floquet_stability, (2, 3), [10], (0, 3, 6)),
        "growth": cases(known.growth, (3, 5), [2], [(1, 1), (2, 3)], gates=both, basis="XZ"),
        "3-torus": cases(known.three_torus, (4, 5)),
        "hardware": cases(regions.hardware, sizes, (1, 2, 3), "XZ", both),
        "logical checks": cases(regions.logical_checks, sizes, checks, (*STYLES, "cats")),
        "repeated Floquet layers": [
            *cases(regions.honeycomb, (1, 2, 3), (8, 12), repeats=(1, 2, 3), css=[True], ends=["XX"]),
            *cases(regions.honeycomb, (1, 2), (6, 12), repeats=(1, 2), ends=["XX"], style=STYLES),
        ],
        "honeycomb stability": [
            (regions.honeycomb, (cells, layers), {"ends": ends, "stability": True})
            for cells, (layers, ends) in product((2, 3, 4), [(6, "XY"), (7, "ZY"), (9, "ZX"), (10, "YX")])
        ],
        "concatenated": cases(regions.concatenated, ("steane", 2, 3), (1, 2, 4), STYLES),
        "flags and cats": [
            (regions.memory, (*regions.square(d), rounds, style), {})
            for d, rounds, style in product(sizes, (2, 4), ("flags", "bridges", "cats"))
        ],
        "transversal gates": cases(regions.transversal, (3, 4, 5), [(0,), (0, 1, 0)], (1, 3), STYLES),
        "code switching": [
            *cases(regions.gauge_fixing, (3, 4, 5), [(2, 2, 2), (1, 3, 0)], STYLES, "XZ"),
            *cases(regions.reed_muller_switch, [(2, 2, 2), (1, 3, 1), (3, 3, 0)], STYLES),
        ],
        "injection": cases(regions.injection, sizes, (2, 4), STYLES, "XZ"),
        "walking": cases(regions.moving, (3, 4, 5), (1, 3), (1, 2), STYLES, "XZ"),
        "damaged patch": cases(regions.damaged, (5, 6, 7), holes, [2], (1, 2), STYLES),
        "bicycle codes": cases(regions.bicycle, (6, 9), [6], (1, 3), STYLES),
        "uneven rates": cases(regions.uneven, sizes, (2, 4), (5, 8), STYLES),
        "teleportation": cases(regions.teleported, (3, 4, 5), (1, 3), STYLES, "XZ"),
        "one-round merge": cases(known.surgery, (3, 4, 5), [(0, 1, 0), (2, 1, 2)], gates=both),
        "patches of width 2": cases(known.surgery, [2], [(0, 1, 0), (1, 2, 1), (3, 3, 3)], gates=both),
    }


def outcomes(case):
    warnings.simplefilter("ignore", ftmaps.FtmapsWarning)
    seed, (family, (function, arguments, options)) = case
    written, results = function(*arguments, **options), []
    count = len(written.observables)
    subsets = [each for size in range(count + 1) for each in combinations(range(count), size) if count < 4]
    forms = {"": written, "idle": regions.with_idle_gates(written, seed), "shuffled": known.rewritten(written, seed)}
    # Beside a logical qubit, an undeclared product of all checks counts as a detector.
    subsets = [each for each in subsets or [(), (0,), range(count)] if 0 in each or family != "honeycomb stability"]
    for index in range(max(len(subsets), len(forms))):
        (form, experiment), declared = list(forms.items())[(seed + index) % 3], subsets[::-1][index % len(subsets)]
        found = ftmaps.find_detectors(experiment.declaring(declared), unknown_input=family == "Floquet stability")
        ours, true = ([sum(1 << r for r in row) for row in rows] for rows in (found.detectors, experiment.detectors))
        outcome = OUTCOMES[integer_rank(ours + true) == len(ours) == integer_rank(true), bool(found.unsettled)]
        name = f"{function.__name__}{str(arguments)[-50:]} {options} {form} seed {seed}, declared {list(declared)}"
        results.append((family, outcome, f"{name} of {count}: {len(ours)} detectors for {integer_rank(true)}"))
    return results


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--list", action="store_true")
    parser.add_argument("--scale", nargs=2, metavar=("CONSTANT", "FACTOR"))
    parser.add_argument("families", nargs="*")
    arguments = parser.parse_args()
    for module in (annotation, derivation, extents, logicals, reach) if arguments.scale else ():
        if hasattr(module, constant := arguments.scale[0]):
            setattr(module, constant, getattr(module, constant) * float(arguments.scale[1]))
    chosen = {name: own for name, own in families().items() if name in (arguments.families or [name])}
    work = [(seed, (name, case)) for name, own in chosen.items() for seed, case in enumerate(own)]
    with Pool() as pool:
        results = [each for own in pool.imap(outcomes, work) for each in own]
    for family, outcome, name in results if arguments.list else ():
        if outcome != "right":
            print(f"{family}: {outcome}: {name}")
    counts = Counter((name, outcome) for family, outcome, _ in results for name in (family, "all"))
    rows = [[name, *(counts[name, each] for each in OUTCOMES.values())] for name in [*chosen, "all"]]
    print(table(["", *OUTCOMES.values()], rows))


if __name__ == "__main__":
    main()
