"""The inner loops over shots that are held as lists of faults. Numba compiles them.

Row i of `shots` starts with its number of faults, and the faults follow. A channel has at most one fault in a shot.
A table comes as `offsets` and `entries`: its row r is `entries[offsets[r] : offsets[r + 1]]`.
"""

import numpy as np

from ftmaps.complexes.gf2 import Array


def redraw(
    rng: np.random.Generator,
    shots: Array,
    channels: Array,
    firsts: Array,
    summed_odds: Array,
    hazards: Array,
    removals: Array,
    replaces: bool,
    window: int,
) -> None:
    """Fire channel c with probability 1 - exp(hazards[c] - hazards[c + 1]), in time proportional to the faults.

    A fault that is there goes with probability `removals[c]`. If its channel fires, it `replaces` that or stays.
    With a `window`, each shot has only so many successive channels drawn, from a random one on.
    """
    places = np.zeros(len(hazards), np.int64)
    for shot in shots:
        count = before = shot[0]
        low, high = 0, len(hazards) - 1
        if window:
            start = int(rng.random() * (high + window - 1)) - window + 1
            low, high = max(start, 0), min(start + window, high)
        for place in range(1, before + 1):
            channel = channels[shot[place]]
            places[channel] = place
            if low <= channel < high and rng.random() < removals[channel]:
                shot[place] = -1 - shot[place]
        hazard = hazards[low] + rng.standard_exponential()
        while hazard < hazards[high] and count + 1 < len(shot):
            channel = np.searchsorted(hazards, hazard, side="right") - 1
            hazard = hazards[channel + 1] + rng.standard_exponential()
            fault, last = firsts[channel], firsts[channel + 1] - 1
            if fault < last:
                drawn = rng.random() * summed_odds[last]
                while summed_odds[fault] < drawn:
                    fault += 1
            if not places[channel]:
                count += 1
                shot[count] = fault
            elif replaces:
                shot[places[channel]] = fault
        shot[0] = 0
        for place in range(1, count + 1):
            fault = shot[place]
            places[channels[max(fault, -1 - fault)]] = 0
            if fault >= 0:
                shot[0] += 1
                shot[shot[0]] = fault


def swap(
    rng: np.random.Generator,
    shots: Array,
    share: float,
    channels: Array,
    offsets: Array,
    flipped: Array,
    bit_offsets: Array,
    flipping: Array,
    summed_odds: Array,
) -> None:
    """Exchange a `share` of the faults, and at least one, each for another that flips one of the same bits.

    The other is drawn by its odds, so Metropolis and Hastings' ratio is that of the numbers of bits.
    """
    for shot in shots:
        for _ in range(max(int(share * shot[0]), min(shot[0], 1))):
            place = 1 + int(rng.random() * shot[0])
            old = shot[place]
            width = offsets[old + 1] - offsets[old]
            if not width:
                continue
            bit = flipped[offsets[old] + int(rng.random() * width)]
            low, high = bit_offsets[bit], bit_offsets[bit + 1]
            new = flipping[low + np.searchsorted(summed_odds[low : high - 1], rng.random() * summed_odds[high - 1])]
            is_free = rng.random() * (offsets[new + 1] - offsets[new]) < width
            for other in range(1, shot[0] + 1):
                is_free = is_free and (other == place or channels[shot[other]] != channels[new])
            if is_free:
                shot[place] = new


def add_symptoms(shots: Array, offsets: Array, flipped: Array, packed: Array) -> None:
    """Flip, in row i of `packed`, the bits that the faults of shot i flip."""
    for index in range(len(shots)):
        for place in range(1, shots[index, 0] + 1):
            fault = shots[index, place]
            for entry in range(offsets[fault], offsets[fault + 1]):
                packed[index, flipped[entry] >> 3] ^= 1 << (flipped[entry] & 7)


def count_subsets(shots: Array, offsets: Array, subsets: Array, skips: Array, counts: Array) -> None:
    """How many of the `subsets` each shot holds. They are rows like a shot's, in lexical order.

    `offsets` groups them by their first faults. `skips[r, j]` is the next row that differs from row r up to place j.
    """
    present = np.zeros(len(offsets), np.bool_)
    for index in range(len(shots)):
        faults = shots[index, 1 : shots[index, 0] + 1]
        for fault in faults:
            present[fault] = True
        for fault in faults:
            row = offsets[fault]
            while row < offsets[fault + 1]:
                place = 2
                while place <= subsets[row, 0] and present[subsets[row, place]]:
                    place += 1
                counts[index] += place > subsets[row, 0]
                row = row + 1 if place > subsets[row, 0] else skips[row, place]
        for fault in faults:
            present[fault] = False
