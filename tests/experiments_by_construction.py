"""Surgery, stability, growth and torus experiments whose detectors are known by construction."""

import random
from itertools import product
from typing import NamedTuple

import stim

OTHER = {"X": "Z", "Z": "X"}
CORNERS = {"X": [(0, 0), (1, 0), (0, 1), (1, 1)], "Z": [(0, 0), (0, 1), (1, 0), (1, 1)]}


class Known(NamedTuple):
    """A circuit with no annotations. Parities are sets of records."""

    circuit: stim.Circuit
    detectors: list[set[int]]
    observables: list[set[int]]

    def declaring(self, observables, detectors=False):
        count = self.circuit.num_measurements
        heads = [("DETECTOR", each) for each in self.detectors if detectors]
        heads += [(f"OBSERVABLE_INCLUDE({i})", self.observables[each]) for i, each in enumerate(observables)]
        lines = [" ".join([head, *(f"rec[{r - count}]" for r in records)]) for head, records in heads]
        return self.circuit + stim.Circuit("\n".join(lines))


def patch(xs, ys, sides, ends):
    """The checks of a rectangle, by position. Left and right boundaries keep `sides`, the others `ends`."""
    checks = {}
    for x, y in product(range(xs.start - 1, xs.stop), range(ys.start - 1, ys.stop)):
        basis = "XZ"[(x + y) % 2]
        support = {(x + i, y + j) for i, j in CORNERS[basis] if x + i in xs and y + j in ys}
        at_side = x < xs.start or x == xs.stop - 1
        if len(support) == 4 or len(support) == 2 and basis == (sides if at_side else ends):
            checks[x, y] = basis, support
    return checks


class Builder:
    """Follows which parity of records each check is known to equal. `swap` exchanges X and Z."""

    def __init__(self, gates, swap=False):
        self.gates, self.letter = gates, OTHER if swap else {"X": "X", "Z": "Z"}
        self.lines, self.numbers, self.count = [], {}, 0
        self.known, self.fresh, self.detectors = {}, {}, []

    def number(self, site):
        return self.numbers.setdefault(site, len(self.numbers))

    def apply(self, name, sites):
        if sites:
            self.lines.append(f"{name} {' '.join(str(self.number(site)) for site in sites)}")

    def record(self, sites):
        self.count += len(sites)
        return dict(zip(sites, range(self.count - len(sites), self.count), strict=True))

    def reset(self, sites, basis):
        self.apply(f"R{self.letter[basis]}", sites)
        self.lines.append("TICK")
        self.fresh |= dict.fromkeys(sites, basis)

    def rounds(self, checks, count):
        """Returns the record of each check in each round."""
        results = []
        for _ in range(count):
            results.append(self._with_gates(checks) if self.gates else self._with_products(checks))
            for place, (basis, support) in checks.items():
                before, records = self.known.get(place, (basis, set(), set()))[1:]
                if before <= support and all(self.fresh.get(site) == basis for site in support - before):
                    self.detectors.append(records | {results[-1][place]})
            self.known = {place: (*check, {results[-1][place]}) for place, check in checks.items()}
            self.fresh = {}
        return results

    def _with_products(self, checks):
        products = ["*".join(f"{self.letter[b]}{self.number(s)}" for s in sorted(on)) for b, on in checks.values()]
        self.lines += [f"MPP {' '.join(products)}", "TICK"]
        return self.record(list(checks))

    def _with_gates(self, checks):
        self.apply("RX", [("ancilla", place) for place in checks])
        for step in range(4):
            self.lines.append("TICK")
            for (x, y), (basis, support) in checks.items():
                site = x + CORNERS[basis][step][0], y + CORNERS[basis][step][1]
                if site in support:
                    self.apply(f"C{self.letter[basis]}", [("ancilla", (x, y)), site])
        self.lines.append("TICK")
        self.apply("MX", [("ancilla", place) for place in checks])
        self.lines.append("TICK")
        return self.record(list(checks))

    def measure(self, sites, basis):
        self.apply(f"M{self.letter[basis]}", sites)
        self.lines.append("TICK")
        results = self.record(sites)
        for place, (own, support, records) in list(self.known.items()):
            if read := support & results.keys():
                del self.known[place]
                records = records | {results[site] for site in read}
                if own == basis and read == support:
                    self.detectors.append(records)
                elif own == basis:
                    self.known[place] = own, support - read, records
        return results

    def done(self, observables):
        return Known(stim.Circuit("\n".join(self.lines)), self.detectors, [set(each) for each in observables])


def surgery(d, timing, *, gates, swap=False, basis="X"):
    """Two patches merged in XX, or with `swap` in ZZ. `timing` has the rounds before, during and after."""
    builder, xs, (before, during, after) = Builder(gates, swap), range(d), timing
    apart = patch(xs, range(d), "X", "Z") | patch(xs, range(d + 1, 2 * d + 1), "X", "Z")
    merged = patch(xs, range(2 * d + 1), "X", "Z")
    seam, data = [(x, d) for x in xs], [(x, y) for y in range(2 * d + 1) if y != d for x in xs]
    builder.reset(data, basis)
    builder.rounds(apart, before)
    builder.reset(seam, "Z")
    first = builder.rounds(merged, during)[0]
    cut = builder.measure(seam, "Z")
    builder.rounds(apart, after)
    last = builder.measure(data, basis)
    if basis == "Z":
        return builder.done([[cut[0, d], *(last[site] for site in data if site[0] == 0)]])
    outcome = [first[x, y] for (x, y), (own, _) in merged.items() if own == "X" and y in (d - 1, d)]
    return builder.done([[last[x, 0] for x in xs], [last[x, 2 * d] for x in xs], outcome])


def stability(size, rounds, chosen, *, gates, swap=False):
    """All boundaries are of one kind, so the product of those checks in the round `chosen` is fixed."""
    builder, checks = Builder(gates, swap), patch(range(1, size + 1), range(1, size + 1), "Z", "Z")
    data = list(product(range(1, size + 1), repeat=2))
    builder.reset(data, "X")
    results = builder.rounds(checks, rounds)[chosen]
    builder.measure(data, "X")
    return builder.done([[results[place] for place, (basis, _) in checks.items() if basis == "Z"]])


def growth(d, extra, timing, *, gates, basis):
    """A patch grows by `extra` rows."""
    builder, xs = Builder(gates), range(d)
    small, new = list(product(xs, range(d))), list(product(xs, range(d, d + extra)))
    builder.reset(small, basis)
    builder.rounds(patch(xs, range(d), "X", "Z"), timing[0])
    builder.reset(new, "Z")
    builder.rounds(patch(xs, range(d + extra), "X", "Z"), timing[1])
    last = builder.measure(small + new, basis)
    return builder.done([[record for (x, y), record in last.items() if (y if basis == "X" else x) == 0]])


def floquet_stability(cells, rounds, chosen):
    """The honeycomb code on a torus, from an unknown state. The product of all edges is the identity, and its
    values in even and in odd rounds are two observables."""
    side, edges = 3 * cells, [[], [], []]
    for x, y, (corner, (i, j)) in product(range(side), range(side), enumerate([(0, 0), (-1, 0), (0, -1)])):
        ends = [(x + 1, y), (x, y + 1)], [(x, y), (x, y + 1)], [(x, y), (x + 1, y)]
        faces = {(a % side, b % side) for a, b in ends[corner]}
        pair = 2 * (x * side + y), 2 * ((x + i) % side * side + (y + j) % side) + 1
        edges[next(c for c in range(3) if all((a - b) % 3 != c for a, b in faces))].append((pair, faces))
    size = len(edges[0])
    lines = [f"M{'XYZ'[t % 3] * 2} {' '.join(f'{a} {b}' for (a, b), _ in edges[t % 3])}\nTICK" for t in range(rounds)]
    detectors = [
        {u * size + k for u in (t, t + 1, t + 3, t + 4) for k, (_, faces) in enumerate(edges[u % 3]) if face in faces}
        for t in range(rounds - 4)
        for face in product(range(side), repeat=2)
        if (face[0] - face[1]) % 3 == (t + 2) % 3
    ]
    products = [set(range(t * size, (t + 3) * size)) for t in (chosen, (chosen + 1) % 2)]
    return Known(stim.Circuit("\n".join(lines)), detectors, products)


def three_torus(size):
    """The cluster state on the faces and edges of a cubic lattice, in doubled coordinates."""
    side, points = 2 * size, list(product(range(2 * size), repeat=3))
    number = {site: i for i, site in enumerate(site for site in points if 0 < sum(c % 2 for c in site) < 3)}

    def around(site):
        moved = (
            tuple((c + step * (i == axis)) % side for i, c in enumerate(site)) for axis in range(3) for step in (1, -1)
        )
        return {number[other] for other in moved if other in number}

    everything = " ".join(map(str, number.values()))
    pairs = " ".join(f"{i} {j}" for site, i in number.items() for j in around(site) if i < j)
    planes = [
        {
            i
            for site, i in number.items()
            if site[axis] == odd and all(site[a] % 2 != odd for a in range(3) if a != axis)
        }
        for axis in range(3)
        for odd in (0, 1)
    ]
    circuit = stim.Circuit(f"RX {everything}\nTICK\nCZ {pairs}\nTICK\nMX {everything}")
    return Known(circuit, [around(site) for site in points if site not in number], planes)


def rewritten(known, seed, *, ticks=True, qubits=True, order=True):
    """The same experiment with other TICKs, other qubit numbers, and commuting operations in another order."""
    rng, ops = random.Random(seed), []
    for item in known.circuit:
        for group in item.target_groups():
            letters = {"MPP": [target.pauli_type for target in group], "CZ": "ZZ", "CX": "ZX"}.get(item.name)
            ops.append((item.name, [target.value for target in group], letters))
    names = list(range(known.circuit.num_qubits))
    if qubits:
        rng.shuffle(names)
    records = [index for index, op in enumerate(ops) if op[0].startswith("M")]
    places = list(range(len(ops)))

    def commute(first, second):
        shared = set(first[1]) & set(second[1])
        if not shared or not (first[2] and second[2]) or first == second:
            return not shared
        clashes = sum(first[2][first[1].index(q)] != second[2][second[1].index(q)] for q in shared)
        return clashes % 2 == 0 if first[0] == second[0] == "MPP" else clashes == 0

    for _ in range(3 * len(ops) if order else 0):
        at = rng.randrange(len(ops))
        for at in range(at, min(at + rng.randrange(20), len(ops) - 1)):  # noqa: B020
            if not commute(ops[places[at]], ops[places[at + 1]]):
                break
            places[at], places[at + 1] = places[at + 1], places[at]
    lines, share = [], rng.choice([0, 0.02, 0.3]) if ticks else 0
    for name, targets, letters in (ops[place] for place in places):
        words = [f"{letters[i] if name == 'MPP' else ''}{names[q]}" for i, q in enumerate(targets)]
        lines.append(f"{name} {('*' if name == 'MPP' else ' ').join(words)}" + "\nTICK" * (rng.random() < share))
    now = {place: record for record, place in enumerate(place for place in places if ops[place][0].startswith("M"))}
    moved = ([{now[records[record]] for record in each} for each in part] for part in known[1:])
    return Known(stim.Circuit("\n".join(lines)), *moved)
