"""More experiments whose detectors are known by construction.

Each names its regions: small sets of data qubits, such as the support of a stabilizer. A detector is a deterministic
parity of measurements that lie in one region. Those are found from Stim's samples, so ftmaps plays no part.
"""

import random
from collections import defaultdict
from itertools import product

import numpy as np
import stim
from experiments_by_construction import CORNERS, OTHER, Known, patch

STEANE = [(0, 2, 4, 6), (1, 2, 5, 6), (3, 4, 5, 6)]


def fixed_parities(columns, records):
    """A basis of the parities of `records` that are the same in all shots, each starting as late as it can."""
    pivots, found = {}, []
    for record in records:
        values, parity = columns[record], {record}
        while values and (low := values & -values) in pivots:
            others, theirs = pivots[low]
            pivots[low] = values, parity
            values, parity = values ^ others, parity ^ theirs
        if values:
            pivots[low] = values, parity
        else:
            found.append(parity)
    return found


def new_ones(parities, given=()):
    pivots, new = {}, []
    for index, parity in enumerate([*given, *parities]):
        bits = sum(1 << record for record in parity)
        while bits.bit_length() in pivots:
            bits ^= pivots[bits.bit_length()]
        if bits:
            pivots[bits.bit_length()] = bits
            new += [parity] * (index >= len(given))
    return new


def sampled_columns(circuit):
    shots = circuit.compile_sampler(seed=0).sample(circuit.num_measurements + 64)
    return [int.from_bytes(np.packbits(column).tobytes(), "big") for column in (shots ^ shots[0]).T]


class Experiment:
    """A check is a basis and its data qubits. `style` says how it is measured: products, ancillas, cats or flags."""

    def __init__(self, style):
        self.style, self.lines, self.numbers, self.supports, self.regions = style, [], {}, [], set()

    def apply(self, name, sites):
        if numbers := [str(self.numbers.setdefault(site, len(self.numbers))) for site in sites]:
            self.lines.append(f"{name} {' '.join(numbers)}")

    def read(self, basis, sites, support=None):
        self.apply(f"M{basis}", sites := list(sites))
        self.supports += [frozenset(support or [site]) for site in sites]
        self.lines.append("TICK")
        return list(range(len(self.supports) - len(sites), len(self.supports)))

    def measure(self, checks, regions=True):
        for basis, sites in checks:
            sites = sorted(sites)
            self.regions |= {frozenset(sites)} if regions else set()
            if self.style == "products":
                numbers = [self.numbers.setdefault(site, len(self.numbers)) for site in sites]
                self.lines.append("MPP " + "*".join(f"{basis}{number}" for number in numbers))
                self.supports.append(frozenset(sites))
                continue
            count = {"ancillas": 1, "flags": 2, "cats": max(len(sites) // 2, 2), "bridges": 3}[self.style]
            root, *others = ancillas = [("ancilla", basis, *sites, index) for index in range(count)]
            self.apply("RX", [root])
            self.apply("R", others)
            self.apply("CX", spread := [site for other in others for site in (root, other)])
            users = [root] if self.style == "flags" else ancillas
            self.apply(f"C{basis}", [each for i, site in enumerate(sites) for each in (users[i % len(users)], site)])
            if self.style == "cats":
                self.read("X", ancillas, sites)
            else:
                self.apply("CX", spread)
                self.read("X", [root], sites)
                self.read("Z", others, sites)
        self.lines.append("TICK")

    def rounds(self, checks, count):
        for _ in range(count):
            self.measure(checks)

    def done(self, readouts=(), relations_are_observables=False, unknown=None):
        """`readouts` are the records in which to look for observables first. `unknown` is the circuit's start."""
        circuit = stim.Circuit("\n".join(self.lines))
        columns, everything = sampled_columns(circuit), range(len(self.supports))
        records = defaultdict(list)
        for record, support in enumerate(self.supports):
            records[support].append(record)
        inside = (
            sorted(record for support in records if support <= region for record in records[support])
            for region in sorted(self.regions, key=sorted)
        )
        detectors = new_ones(sorted((p for records in inside for p in fixed_parities(columns, records)), key=len))
        observables = new_ones(fixed_parities(columns, readouts), detectors)
        rest = fixed_parities(columns, everything)
        if unknown is not None:  # What holds from any state is a relation among the checks.
            scrambled = stim.Circuit(f"{unknown}\n" + "\n".join(self.lines[1:]))
            early = [record for record in everything if record not in readouts]
            relations = new_ones(fixed_parities(sampled_columns(scrambled), early), detectors)
            (observables if relations_are_observables else detectors).extend(relations)
        return Known(circuit, detectors, observables + new_ones(rest, detectors + observables))

    def scrambling(self):
        """Each qubit is half of a Bell pair."""
        size = len(self.numbers)
        return "\n".join(f"H {size + q}\nCX {size + q} {q}" for q in range(size))


def square(d, shift=0, height=None):
    rows = range(shift, shift + (height or d))
    return list(product(range(d), rows)), list(patch(range(d), rows, "X", "Z").values())


def memory(data, checks, rounds, style, basis="Z"):
    experiment = Experiment(style)
    experiment.apply(f"R{basis}", data)
    experiment.rounds(checks, rounds)
    return experiment.done(experiment.read(basis, data), unknown=experiment.scrambling())


def hardware(d, rounds, basis="Z", repetition=False):
    """Only R, H, CZ and M, in layers, as a superconducting chip runs a surface or repetition code."""
    experiment, checks = Experiment(None), patch(range(d), range(d), "X", "Z")
    if repetition:
        checks = {(x, 0): (basis, {(x, 0), (x + 1, 0)}) for x in range(d - 1)}
    data, ancillas = sorted(set().union(*(on for _, on in checks.values()))), [("ancilla", place) for place in checks]
    experiment.regions = {frozenset(on) for _, on in checks.values()}
    experiment.apply("R", data + ancillas)
    frame = dict.fromkeys(data, basis)  # Which Pauli of the code is now the qubit's Z.

    def turn(wanted):
        experiment.apply("H", [site for site, letter in wanted.items() if frame[site] != letter])
        frame.update(wanted)

    for index in range(rounds):
        experiment.apply("R", ancillas if index else [])
        experiment.apply("H", ancillas)
        for step in range(4):
            sites = {p: (p[0] + CORNERS[b][step][0], p[1] + CORNERS[b][step][1]) for p, (b, _) in checks.items()}
            sites = {place: site for place, site in sites.items() if site in checks[place][1]}
            turn({site: checks[place][0] for place, site in sites.items()})
            experiment.apply("CZ", [each for place, site in sites.items() for each in (("ancilla", place), site)])
            experiment.lines.append("TICK")
        experiment.apply("H", ancillas)
        turn(dict.fromkeys(data, basis) if index == rounds - 1 else {})
        for ancilla, (_, on) in zip(ancillas, checks.values(), strict=True):
            experiment.read("Z", [ancilla], on)
    last = experiment.read("Z", data)
    known = experiment.done(last)
    if not repetition:
        return known
    # A region holds a logical operator here, so the detectors are the parities that read an even number of qubits.
    return Known(
        known.circuit,
        new_ones([each ^ {last[0]} if len(each & {*last}) % 2 else each for each in known.detectors]),
        [{last[0]}],
    )


def logical_checks(d, gaps, style):
    """The logical Z is checked after each of `gaps` rounds but the last, as in cultivation."""
    experiment, (data, checks) = Experiment(style), square(d)
    line = [site for site in data if site[0] == d // 2]
    experiment.apply("R", data)
    for index, count in enumerate(gaps):
        experiment.measure([("Z", line)] if index else [], regions=False)
        experiment.rounds(checks, count)
    own = [record for record, support in enumerate(experiment.supports) if support == set(line)]
    known = experiment.done(last := experiment.read("Z", data))
    detectors = known.detectors + fixed_parities(sampled_columns(known.circuit), own)
    return Known(known.circuit, detectors, [{last[data.index(site)] for site in line}])


def honeycomb(cells, layers, *, repeats=1, css=False, ends="XX", style="products", stability=False):
    """A Floquet code on a torus. `ends` has the bases of the first reset and the last readout."""
    side, edges, faces = 3 * cells, [[], [], []], {}
    for x, y, (corner, (i, j)) in product(range(side), range(side), enumerate([(0, 0), (-1, 0), (0, -1)])):
        around = [[(x + 1, y), (x, y + 1)], [(x, y), (x, y + 1)], [(x, y), (x + 1, y)]][corner]
        pair = (x, y, 0), ((x + i) % side, (y + j) % side, 1)
        edges[next(c for c in range(3) if all((a - b) % 3 != c for a, b in around))].append(pair)
        for a, b in around:
            faces.setdefault((a % side, b % side), set()).update(pair)
    experiment, data = Experiment(style), list(product(range(side), range(side), range(2)))
    experiment.apply(f"R{ends[0]}", data)
    for layer in range(layers):
        experiment.rounds([("ZX"[layer % 2] if css else "XYZ"[layer % 3], pair) for pair in edges[layer % 3]], repeats)
    experiment.regions = set(map(frozenset, faces.values()))
    return experiment.done(experiment.read(ends[1], data), stability, experiment.scrambling())


def concatenated(inner, rounds, style, basis="Z"):
    """The Steane code over blocks of the Steane code, or over patches of the size `inner`."""
    data, checks = (range(7), [(b, on) for b in "XZ" for on in STEANE]) if inner == "steane" else square(inner)
    lines = dict.fromkeys("XZ", (0, 1, 2))
    if inner != "steane":
        lines = {"X": [(x, 0) for x in range(inner)], "Z": [(0, y) for y in range(inner)]}
    checks = [(b, [(block, site) for site in on]) for block in range(7) for b, on in checks]
    checks += [(b, [(block, site) for block in on for site in lines[b]]) for b in "XZ" for on in STEANE]
    return memory(list(product(range(7), data)), checks, rounds, style, basis)


def transversal(d, gates, gap, style):
    """Two patches, with `gap` rounds around each transversal CX. `gates` has the control of each."""
    experiment, (data, checks) = Experiment(style), square(d)
    both = [(b, [(block, site) for site in on]) for block in (0, 1) for b, on in checks]
    experiment.apply("R", everything := list(product((0, 1), data)))
    experiment.rounds(both, gap)
    for control in gates:
        experiment.apply("CX", [(block, site) for site in data for block in (control, 1 - control)])
        experiment.rounds(both, gap)
    experiment.regions = {frozenset(product((0, 1), on)) for _, on in checks}
    return experiment.done(experiment.read("Z", everything))


def gauge_fixing(d, timing, style, basis="Z"):
    """Code switching: a surface code, then the Bacon-Shor code on the same qubits, then a surface code again."""
    experiment, (data, checks) = Experiment(style), square(d)
    experiment.apply(f"R{basis}", data)
    experiment.rounds(checks, timing[0])
    for _ in range(timing[1]):
        experiment.measure([("X", [(x, y), (x, y + 1)]) for x in range(d) for y in range(d - 1)])
        experiment.measure([("Z", [(x, y), (x + 1, y)]) for x in range(d - 1) for y in range(d)])
    experiment.rounds(checks, timing[2])
    last = experiment.read(basis, data)
    # Two adjacent lines hold a stabilizer. Read out, they hold the logical operator too, so that is set apart.
    strips = [frozenset(s for s in data if s[axis] in (i, i + 1)) for axis in (0, 1) for i in range(d - 1)]
    known, columns = experiment.done(last), sampled_columns(stim.Circuit("\n".join(experiment.lines)))
    detectors = known.detectors
    for strip in strips:
        inside = [record for record, support in enumerate(experiment.supports) if support <= strip]
        readout = [record for record in inside if record in last]
        columns.append(0)
        for record in readout:
            columns[-1] ^= columns[record]
        for parity in fixed_parities(columns, [record for record in inside if record not in last] + [-1]):
            detectors += new_ones([parity ^ {-1, *readout} if -1 in parity else parity], detectors)
    return Known(known.circuit, detectors, [{last[i] for i, site in enumerate(data) if site[basis == "X"] == 0}])


def reed_muller_switch(timing, style):
    """Code switching: from the Steane code to the 15-qubit code, and back."""
    experiment, points = Experiment(style), range(1, 16)
    cells = [[p for p in points if p >> bit & 1] for bit in range(4)]
    faces = [[p for p in first if p in second] for i, first in enumerate(cells) for second in cells[:i]]
    small = [(b, [p for p in cell if p < 8]) for b in "XZ" for cell in cells[:3]]
    rest = [(b, [p for p in cell if p > 7]) for b in "XZ" for cell in cells]
    experiment.apply("R", points)
    experiment.rounds(small + rest, timing[0])
    experiment.rounds([("X", cell) for cell in cells] + [("Z", on) for on in cells + faces], timing[1])
    experiment.rounds(small + rest, timing[2])
    return experiment.done(experiment.read("Z", points))


def injection(d, rounds, style, basis="X"):
    """A corner qubit's state grows into a patch, so a single fault can flip the observable."""
    experiment, (data, checks) = Experiment(style), square(d)
    bases = {(x, y): basis if x == y == 0 else "X" if x >= y else "Z" for x, y in data}
    for letter in "XZ":
        experiment.apply(f"R{letter}", [site for site in data if bases[site] == letter])
    experiment.rounds(checks, rounds)
    return experiment.done(experiment.read(basis, data))


def moving(d, steps, rounds, style, basis="Z"):
    """A patch walks: it grows by two rows, and drops two."""
    experiment, (data, checks) = Experiment(style), square(d)
    experiment.apply(f"R{basis}", data)
    experiment.rounds(checks, 1)
    for step in range(steps):
        larger, checks = square(d, 2 * step, d + 2)
        experiment.apply("R", [site for site in larger if site not in data])
        experiment.rounds(checks, rounds)
        data, checks = square(d, 2 * step + 2)
        experiment.read("Z", [site for site in larger if site not in data])
    experiment.rounds(checks, 1)
    return experiment.done(experiment.read(basis, data))


def damaged(d, dead, periods, shell, style, basis="Z"):
    """Checks around dead qubits are gauge operators, measured `shell` times in X and then in Z."""
    experiment, (data, checks) = Experiment(style), square(d)
    data, whole = [site for site in data if site not in dead], [each for each in checks if each[1].isdisjoint(dead)]
    experiment.apply(f"R{basis}", data)
    for letter in "XZ" * periods:
        gauges = [(b, on - set(dead)) for b, on in checks if b == letter and not on.isdisjoint(dead)]
        experiment.rounds(whole + gauges, shell)
        groups = []
        for _, on in (each for each in checks if each[0] == letter and not each[1].isdisjoint(dead)):
            joined = [group for group in groups if group & on & set(dead)]
            groups = [group for group in groups if group not in joined] + [on.union(*joined)]
        experiment.regions |= set(map(frozenset, groups))
    return experiment.done(experiment.read(basis, data))


def bicycle(width, height, rounds, style):
    """A bivariate bicycle code with the polynomials of the [[72,12,6]] code."""
    first, second = [(3, 0), (0, 1), (0, 2)], [(0, 3), (1, 0), (2, 0)]

    def sites(x, y, sign, halves):
        return [(i, (x + sign * a) % width, (y + sign * b) % height) for i, own in enumerate(halves) for a, b in own]

    places = list(product(range(width), range(height)))
    checks = [("X", sites(*place, 1, (first, second))) for place in places]
    checks += [("Z", sites(*place, -1, (second, first))) for place in places]
    return memory([(half, *place) for half in (0, 1) for place in places], checks, rounds, style)


def uneven(d, period, rounds, style, basis="Z"):
    """Every third check is measured only once in each `period` of rounds."""
    experiment, (data, checks) = Experiment(style), square(d)
    experiment.apply(f"R{basis}", data)
    for index in range(rounds):
        experiment.measure([each for i, each in enumerate(checks) if i % 3 or index % period == 0])
    return experiment.done(experiment.read(basis, data))


def teleported(d, gap, style, basis="Z"):
    """A patch is teleported to another by a transversal CX and a readout."""
    experiment, (data, checks) = Experiment(style), square(d)
    own = [[(b, [(block, site) for site in on]) for b, on in checks] for block in (0, 1)]
    experiment.apply(f"R{basis}", product([0], data))
    experiment.apply("R", product([1], data))
    experiment.rounds(own[0] + own[1], gap)
    experiment.apply("CX", [(block, site) for site in data for block in (0, 1)])
    early = experiment.read(OTHER["Z"], product([0], data))
    experiment.rounds(own[1], gap)
    experiment.regions = {frozenset(product((0, 1), on)) for _, on in checks}
    return experiment.done(early + experiment.read(basis, product([1], data)))


def with_idle_gates(known, seed):
    """After each TICK, identities or Pauli gates on some or all qubits."""
    rng, lines = random.Random(seed), []
    share, names = rng.choice([0.3, 1]), rng.choice(["I", "IXYZ"])
    for line in str(known.circuit).splitlines():
        qubits = [str(q) for q in range(known.circuit.num_qubits) if line == "TICK" and rng.random() < share]
        lines += [line, f"{rng.choice(names)} {' '.join(qubits)}"] if qubits else [line]
    return known._replace(circuit=stim.Circuit("\n".join(lines)))
