"""The inner loops of the searches, over bit-packed words. They run as they are, or compiled by Numba.

Every array holds signed 64-bit words and is only ever indexed, so that a memoryview can stand in for it.
Helpers stay in this file, because Numba's cache notices a change to this file alone.
"""

from typing import Any, TypeAlias

Words: TypeAlias = Any  # A NumPy array when compiled, and a memoryview of it otherwise.

CURSOR, PIVOT, FAULT, KEY = range(4)  # What the stack of `cluster_search` holds at each depth.
_SHARED_DEPTH = 3  # Lanes share out the subtrees at this depth, where there are enough of them to even out.


def count_bits(word: int) -> int:
    return (word & 0xFFFF_FFFF_FFFF_FFFF).bit_count()


def _lowest_bit(word: int) -> int:
    return count_bits((word & -word) - 1)


def _bit(place: int) -> int:
    return 1 << place if place < 63 else -(1 << 63)


def _marks(key: int) -> int:
    """The bits that stand for a key in one word of a Bloom filter. Its low bits choose the word."""
    return _bit(key >> 56 & 63) | _bit(key >> 50 & 63) | _bit(key >> 44 & 63)


def mark_sums(keys: Words, terms: int, bloom: Words) -> None:
    """Put the sum of every set of at most `terms` keys, which is 3 or fewer, in a Bloom filter."""
    mask = len(bloom) - 1
    bloom[0] |= _marks(0)
    for first in range(len(keys) if terms > 0 else 0):
        one = keys[first]
        bloom[one & mask] |= _marks(one)
        for second in range(first if terms > 1 else 0):
            two = one ^ keys[second]
            bloom[two & mask] |= _marks(two)
            for third in range(second if terms > 2 else 0):
                three = two ^ keys[third]
                bloom[three & mask] |= _marks(three)


def cluster_search(
    symptoms: Words,
    keys: Words,
    ranks: Words,
    offsets: Words,
    flipping: Words,
    neighbours: Words,
    blooms: Words,
    bloom_offsets: Words,
    most_flips: int,
    weight: int,
    lightest: bool,
    lane: int,
    lanes: int,
    steps: int,
    depth: int,
    stack: Words,
    states: Words,
    found: Words,
) -> tuple[int, int, int]:
    """Go on with a depth-first search for logical errors of `weight` of which no part is undetected.

    Row f of `symptoms` holds fault f's detectors and then its observables, and `keys[f]` is a linear hash of the
    former, in increasing order. `flipping[offsets[d] : offsets[d + 1]]` are the faults that flip detector d, in
    increasing order too, and one more such list holds the starts. Filter r marks the sums of at most r keys.
    If they are the `lightest`, that prunes the search.
    Returns the depth to resume from (-1 at the end), the number of rows written to `found`, and the steps left.
    """
    words, width, count = neighbours.shape[1], symptoms.shape[1], 0
    scratch = weight + 1  # An unused row of `states`.
    while depth >= 0 and steps > 0 and count < found.shape[0]:
        faults_left, cursor, end = weight - depth - 1, stack[depth, CURSOR], offsets[stack[depth, PIVOT] + 1]
        begin, key = cursor, stack[depth, KEY]
        if faults_left < len(bloom_offsets) - 1:
            base = bloom_offsets[faults_left]
            mask = bloom_offsets[faults_left + 1] - base - 1
            while cursor < end:
                rest = key ^ keys[flipping[cursor]]
                marks = _marks(rest)
                if blooms[base + (rest & mask)] & marks == marks:
                    break
                cursor += 1
        steps -= cursor - begin + 4 + width
        if cursor == end:
            depth -= 1
            continue
        fault = flipping[cursor]
        stack[depth, CURSOR], stack[depth, FAULT] = cursor + 1, fault
        if depth and (ranks[fault] < ranks[stack[0, FAULT]] or fault == stack[0, FAULT]):
            continue
        key ^= keys[fault]
        if depth == min(_SHARED_DEPTH, weight - 1) and ((key ^ keys[fault] >> 8) & 0xFFFF) % lanes != lane:
            continue

        lit = 0
        for word in range(words):
            states[depth + 1, word] = states[scratch, word] = states[depth, word] ^ symptoms[fault, word]
            lit += count_bits(states[scratch, word])
        if lit > faults_left * most_flips or (lit == 0 and faults_left > 0):
            continue

        # Lit detectors of which no two share a fault each need a fault of their own.
        needed, pivot = 0, 0
        for word in range(words):
            while states[scratch, word] and needed <= faults_left:
                detector = 64 * word + _lowest_bit(states[scratch, word])
                if needed == 0:
                    pivot = detector
                needed += 1
                for later in range(word, words):
                    states[scratch, later] &= ~neighbours[detector, later]
        if needed > faults_left:
            continue

        # An error is grown in one order only: each step takes its first remaining fault that flips the pivot.
        allowed = True
        for level in range(1, depth):
            earlier = stack[level, PIVOT]
            if fault <= stack[level, FAULT] and symptoms[fault, earlier >> 6] >> (earlier & 63) & 1:
                allowed = False
                break
        # No two faults of a lightest error have the effect of one fault.
        base, mask = bloom_offsets[1], bloom_offsets[2] - bloom_offsets[1] - 1
        for level in range(depth if lightest else 0):
            if not allowed:
                break
            other = stack[level, FAULT]
            both = keys[fault] ^ keys[other]
            if blooms[base + (both & mask)] & _marks(both) == _marks(both):
                low, high = 0, len(keys) - 1
                while low < high:
                    middle = (low + high) >> 1
                    low, high = (middle + 1, high) if keys[middle] < both else (low, middle)
                difference = 0
                for word in range(width):
                    difference |= symptoms[fault, word] ^ symptoms[other, word] ^ symptoms[low, word]
                allowed = difference != 0
        steps -= depth
        if not allowed:
            continue

        flipped = 0
        for word in range(words, width):
            states[depth + 1, word] = states[depth, word] ^ symptoms[fault, word]
            flipped |= states[depth + 1, word]
        if lit:
            depth += 1
            stack[depth, CURSOR], stack[depth, PIVOT], stack[depth, KEY] = offsets[pivot], pivot, key
        elif flipped:
            for level in range(weight):
                found[count, level] = stack[level, FAULT]
            count += 1
    return depth, count, steps


def lightest_cycle(
    order: Words, offsets: Words, flipped: Words, flips: Words, basis: Words, cycles: Words, error: Words
) -> int:
    """Take faults in `order` into an information set, and find the lightest logical error with one or two others.

    Fault f flips detectors `flipped[offsets[f] : offsets[f + 1]]`, and the observables in row f of `flips`.
    Row d of `basis`, zero at first, comes to say which faults of the set make up detector d, and what observables
    they flip. Pairs are tried among as many faults as `cycles` has rows, less two. Each of its rows is like one of
    `basis`, with its fault in one more word. Writes the error to `error` and returns its weight, or 0.
    """
    size, width = basis.shape
    words, kept, count, lightest = width - flips.shape[1], cycles.shape[0] - 2, 0, len(error) + 1
    taken, best = kept, kept + 1  # Rows of `cycles`: the slots that faults hold, and the best error so far.
    partner = -1
    for detector in range(size):
        basis[detector, detector >> 6] = _bit(detector & 63)
    for fault in order:
        row, slot, weight, logical = count % kept, -1, 1, 0
        for word in range(width):
            cycles[row, word] = 0 if word < words else flips[fault, word - words]
        for entry in range(offsets[fault], offsets[fault + 1]):
            for word in range(width):
                cycles[row, word] ^= basis[flipped[entry], word]
        cycles[row, width] = fault
        for word in range(words):
            weight += count_bits(cycles[row, word])
            if cycles[row, word] & ~cycles[taken, word]:
                slot = 64 * word + _lowest_bit(cycles[row, word] & ~cycles[taken, word])
        for word in range(words, width):
            logical |= cycles[row, word]
        if slot >= 0:
            error[slot] = fault
            cycles[taken, slot >> 6] |= _bit(slot & 63)
            cycles[row, slot >> 6] ^= _bit(slot & 63)
            for detector in range(size):
                if basis[detector, slot >> 6] >> (slot & 63) & 1:
                    for word in range(width):
                        basis[detector, word] ^= cycles[row, word]
            continue
        count += 1
        if logical and weight < lightest:
            lightest = weight
            for word in range(width + 1):
                cycles[best, word] = cycles[row, word]
    for first in range(min(count, kept)):
        for second in range(first):
            weight, logical = 2, 0
            for word in range(words):
                weight += count_bits(cycles[first, word] ^ cycles[second, word])
            # The next row to be written may hold what is left of a fault that joined the set.
            if weight < lightest and first != count % kept and second != count % kept:
                for word in range(words, width):
                    logical |= cycles[first, word] ^ cycles[second, word]
                if logical:
                    lightest, partner, cycles[best, width] = weight, cycles[second, width], cycles[first, width]
                    for word in range(words):
                        cycles[best, word] = cycles[first, word] ^ cycles[second, word]
    if lightest > len(error):
        return 0
    count = 0
    for slot in range(size):
        if cycles[best, slot >> 6] >> (slot & 63) & 1:
            error[count] = error[slot]
            count += 1
    error[count], error[count + 1] = cycles[best, width], partner
    return lightest


HELPERS = (_lowest_bit, _bit, _marks)
