"""Read and write files of shots in Stim's formats, a batch at a time."""

import tempfile
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import BinaryIO

import numpy as np
import stim

from ftmaps.complexes.gf2 import Array
from ftmaps.support.errors import FtmapsError, unknown_name
from ftmaps.support.files import PathLike

FORMATS = ("01", "b8", "r8", "hits", "dets", "ptb64")
_BLOCK = 2**20  # Bytes that are read at once.
_ENOUGH_EVENTS = 20  # For each byte of a shot. So many do not all miss the padding by chance.
_SIZES = {"M": "num_measurements", "D": "num_detectors", "L": "num_observables"}


def format_of(path: PathLike, given: str | None, *, prefer_suffix: bool = False) -> str:
    suffix = Path(path).suffix[1:].lower()
    if given is not None and given not in FORMATS:
        raise unknown_name("format", given, FORMATS)
    if given is None and suffix not in FORMATS:
        raise FtmapsError(f"{path}: the suffix does not name a format. Pass --format, one of {', '.join(FORMATS)}.")
    return suffix if suffix in FORMATS and (prefer_suffix or given is None) else str(given)


class ShotFile:
    """A file with `width` bits in each shot, which are `what` in an error, and have the `letter` in the format dets.

    Detection events may have the `appended` observables after them, where the format shows that.
    """

    def __init__(self, path: PathLike, format: str, width: int, what: str, letter: str, appended: int = 0) -> None:
        self.path, self.format, self.width, self.what, self.letter = Path(path), format, width, what, letter
        try:
            with self.path.open("rb") as file:
                self.appended = appended if appended and self._has_observables(file, appended) else 0
                file.seek(0)
                self.shots = self._count(file)
        except OSError as error:
            raise FtmapsError(f"cannot read {path}: {error.strerror}") from error

    def _error(self, found: str) -> FtmapsError:
        return FtmapsError(
            f"{self.path}: expected {self.width:,} {self.what} in each shot, as {self.format}, but {found}"
        )

    def _has_observables(self, file: BinaryIO, count: int) -> bool:
        if self.format == "01":
            return len(file.readline(_BLOCK + self.width).rstrip()) == self.width + count
        if self.format == "b8":
            # The file does not say. But at the longer stride, the bits that pad each shot must all be 0.
            bits, step = self.width + count, (self.width + count + 7) // 8
            if not bits % 8 or self.path.stat().st_size % step:
                return False
            rows = np.frombuffer(file.read(step * (_BLOCK // step + 1)), np.uint8).reshape(-1, step)
            rest = np.unpackbits(rows, axis=1, bitorder="little")[:, self.width :]
            shows = rest.any() or step > (self.width + 7) // 8 and np.count_nonzero(rows) > _ENOUGH_EVENTS * step
            return bool(shows and not rest[:, count:].any())
        return self.format == "dets" and any(b"L" in block for block in iter(lambda: file.read(_BLOCK), b""))

    def _count(self, file: BinaryIO) -> int:
        size, bits = self.path.stat().st_size, self.width + self.appended
        if self.format in ("b8", "ptb64"):
            step, shots = ((bits + 7) // 8, 1) if self.format == "b8" else (8 * bits, 64)
            if size % step:
                group = "a shot takes" if shots == 1 else "64 shots take"
                raise self._error(f"{group} {step:,} bytes, and the file's {size:,} bytes are no multiple of that")
            return size // step * shots
        if self.format == "r8":
            total = sum(int(_run_lengths(block).sum()) for block in iter(lambda: file.read(_BLOCK), b""))
            if total % (bits + 1):
                raise self._error(f"its runs add up to {total:,} bits, which is no multiple of {bits + 1:,}")
            return total // (bits + 1)
        if self.format == "01" and size and (length := len(file.readline(_BLOCK + bits).rstrip())) != bits:
            raise self._error(f"the first line has {length:,} characters")
        file.seek(0)
        return sum(1 for _ in self._lines(file))

    def _lines(self, file: BinaryIO) -> Iterator[bytes]:
        """In the format hits, an empty line is a shot."""
        return iter(file) if self.format == "hits" else (line for line in file if not line.isspace())

    def _pieces(self, file: BinaryIO, shots: int) -> Iterator[bytes]:
        bits = self.width + self.appended
        if self.format in ("b8", "ptb64"):
            yield from iter(
                lambda: file.read(shots * ((bits + 7) // 8) if self.format == "b8" else shots * bits // 8), b""
            )
        elif self.format == "r8":
            while data := file.read(shots * (bits + 1)):  # A shot takes at most so many bytes.
                end = int(np.searchsorted(np.cumsum(_run_lengths(data)), shots * (bits + 1))) + 1
                file.seek(min(end - len(data), 0), 1)
                yield data[:end]
        else:
            lines = self._lines(file)
            while batch := list(islice(lines, shots)):
                yield b"\n".join(map(bytes.rstrip, batch)) + b"\n"

    def batches(self, shots: int) -> Iterator[Array]:
        """Bit-packed rows, so many at a time, which must be a multiple of 64."""
        bits, done = self.width + self.appended, 0
        sizes = {_SIZES[self.letter]: self.width} | ({"num_observables": self.appended} if self.appended else {})
        with self.path.open("rb") as file, tempfile.TemporaryDirectory() as folder:
            for piece in self._pieces(file, shots):
                if self.format == "b8":
                    rows = np.frombuffer(piece, np.uint8).reshape(-1, (bits + 7) // 8)
                    if bits % 8 and (rows[:, -1] >> bits % 8).any():
                        raise self._error(f"some shots have more bits set, up to {8 * rows.shape[1]:,}")
                else:
                    Path(folder, "batch").write_bytes(piece)
                    try:
                        rows = stim.read_shot_data_file(
                            path=f"{folder}/batch", format=self.format, bit_packed=True, **sizes
                        )
                    except (ValueError, IndexError, RuntimeError) as error:
                        reason = " ".join(str(error).split())[:200]
                        raise self._error(f"Stim cannot read the shots from number {done:,} on: {reason}") from error
                if len(rows) != min(shots, self.shots - done):
                    raise self._error(f"a batch of {min(shots, self.shots - done):,} shots was read as {len(rows):,}")
                done += len(rows)
                yield rows


def _run_lengths(data: bytes) -> Array:
    """In r8, a byte is a run of zeros and then a one, except that 255 is only the run."""
    values = np.frombuffer(data, np.uint8).astype(np.int32)
    return np.asarray(values + (values < 255))


def observables_as(format: str, rows: Array, count: int) -> bytes:
    """Bit-packed predictions, as a file has them."""
    if format == "b8":
        return rows.tobytes()
    with tempfile.TemporaryDirectory() as folder:
        try:
            stim.write_shot_data_file(data=rows, path=f"{folder}/batch", format=format, num_observables=count)
        except ValueError as error:
            raise FtmapsError(f"the predictions cannot be written as {format}: {error}") from error
        return Path(folder, "batch").read_bytes()
