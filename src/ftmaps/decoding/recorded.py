"""Turn the files of a recorded experiment into batches of detection events and true observable flips."""

import re
from collections.abc import Iterator
from itertools import repeat
from typing import NamedTuple

import numpy as np
import stim

from ftmaps.complexes.gf2 import Array
from ftmaps.decoding.shot_files import ShotFile, format_of
from ftmaps.support.errors import FtmapsError, warn
from ftmaps.support.files import PathLike

_BATCH_BITS = 2**23  # A megabyte when packed, so memory stays flat and each call still has much to do.


class ShotPaths(NamedTuple):
    """The `format` is that of the first two, and of others whose suffix does not name one."""

    measurements: PathLike | None
    detections: PathLike | None
    sweep: PathLike | None
    actual: PathLike | None
    format: str | None


class RecordedShots:
    """`circuit` is needed for measurements. Every file is checked for its length before any shot is decoded."""

    def __init__(self, paths: ShotPaths, circuit: stim.Circuit | None, detectors: int, observables: int) -> None:
        measurements, detections, sweep, actual, format = paths
        if (measurements is None) == (detections is None):
            raise FtmapsError("give either --measurements or --detections")
        if sweep is not None and measurements is None or actual is not None and detections is None:
            raise FtmapsError("--sweep goes with --measurements, and --actual with --detections")
        self.detectors, self.observables, self.converter = detectors, observables, None
        second, bits = sweep or actual, (observables, "observable flips", "L")
        if measurements is not None:
            if circuit is None:
                raise FtmapsError("measurements need the circuit that made them. An error model takes --detections.")
            if sweep is not None and not circuit.num_sweep_bits:
                raise FtmapsError(f"{sweep}: the circuit has no sweep bits")
            if sweep is None and circuit.num_sweep_bits:
                warn(f"the circuit has {circuit.num_sweep_bits} sweep bits, which are taken as 0. --sweep gives them.")
            self.converter, bits = circuit.compile_m2d_converter(), (circuit.num_sweep_bits, "sweep bits", "M")
            first = ShotFile(
                measurements, format_of(measurements, format), circuit.num_measurements, "measurements", "M"
            )
        elif detections is not None:
            own = format_of(detections, format)
            first = ShotFile(
                detections, own, detectors, "detection events", "D", 0 if actual and own == "b8" else observables
            )
            if first.appended and own != "dets":
                warn(f"{detections} has more bits than events in a shot. The last are taken to be the true flips.")
        self.first, self.shots = first, first.shots
        self.second = None if second is None else ShotFile(second, format_of(second, format, prefer_suffix=True), *bits)
        if self.second and self.second.shots != self.shots:
            raise FtmapsError(
                f"expected {self.shots:,} shots in {second}, as in {first.path}, but it has {self.second.shots:,} "
                f"of {self.second.width:,} {self.second.what} each"
            )
        if not self.shots:
            raise FtmapsError(f"{first.path} has no shots")
        self.has_truth = bool(self.converter or self.second or first.appended)
        if self.converter and re.search(r"(?m)^\s*OBSERVABLE_INCLUDE.* !?[XYZ]\d", str(circuit)):
            warn(
                "an observable reads Pauli operators that are never measured, so its true flips are not in the results"
            )
            self.has_truth = False

    def batches(self) -> Iterator[tuple[Array, Array | None]]:
        """Both are bit-packed. The flips are None if they were not recorded."""
        size = 64 * max(_BATCH_BITS // (64 * max(self.first.width, self.detectors)), 1)
        others = self.second.batches(size) if self.second else repeat(None)
        for rows, other in zip(self.first.batches(size), others, strict=False):
            if self.converter:
                events, flips = self.converter.convert(
                    measurements=rows, sweep_bits=other, separate_observables=True, bit_packed=True
                )
                yield events, flips if self.has_truth else None
            elif self.first.appended:
                bits = np.unpackbits(rows, axis=1, count=self.detectors + self.observables, bitorder="little")
                events, flips = (
                    np.packbits(part, axis=1, bitorder="little") for part in np.hsplit(bits, [self.detectors])
                )
                yield events, flips if other is None else other
            else:
                yield rows, other
