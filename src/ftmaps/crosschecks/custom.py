"""Run a user's decoder, by either of Sinter's two interfaces."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import stim

from ftmaps.algebra.gf2 import Array
from ftmaps.support.errors import FtmapsError


class _ThroughFiles:
    def __init__(self, decoder: Any, dem: stim.DetectorErrorModel) -> None:
        self.decoder, self.dem = decoder, dem

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: Array) -> Array:
        shots = len(bit_packed_detection_event_data)
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            self.dem.to_file(folder / "model.dem")
            bit_packed_detection_event_data.tofile(folder / "events.b8")
            (folder / "scratch").mkdir()
            self.decoder.decode_via_files(
                num_shots=shots,
                num_dets=self.dem.num_detectors,
                num_obs=self.dem.num_observables,
                dem_path=folder / "model.dem",
                dets_b8_in_path=folder / "events.b8",
                obs_predictions_b8_out_path=folder / "predictions.b8",
                tmp_dir=folder / "scratch",
            )
            data = np.fromfile(folder / "predictions.b8", np.uint8)
        return data.reshape(shots, -1) if data.size % shots == 0 else data


def compile_custom(name: str, decoder: Any, dem: stim.DetectorErrorModel) -> Any:
    if hasattr(decoder, "compile_decoder_for_dem"):
        try:
            return decoder.compile_decoder_for_dem(dem=dem)
        except NotImplementedError:
            pass
    if not hasattr(decoder, "decode_via_files"):
        raise FtmapsError(f"{name} is no Sinter decoder: it has neither compile_decoder_for_dem nor decode_via_files")
    return _ThroughFiles(decoder, dem)


def predictions(name: str, decoder: Any, events: Array, num_observables: int) -> tuple[Array, Array]:
    """The predicted flips, and the shots that the decoder asks to discard by one more byte."""
    packed, width = np.packbits(events, axis=1, bitorder="little"), (num_observables + 7) // 8
    guesses = np.asarray(decoder.decode_shots_bit_packed(bit_packed_detection_event_data=packed), np.uint8)
    if guesses.shape not in ((len(events), width), (len(events), width + 1)):
        raise FtmapsError(f"{name} returned predictions of shape {guesses.shape}, not {(len(events), width)}")
    return np.unpackbits(guesses, axis=1, count=num_observables, bitorder="little") == 1, guesses[:, width:].sum(
        axis=1
    ) > 0
