"""Decode Z memories of the bicycle codes, on one core.

    python experiments/qldpc_decoding.py [--seconds 20] [--decoders auto,bposd-xz] [72 144]

The circuit is `extract`'s, with d rounds under uniform noise at 0.3%. Each decoder gets the same shots, for as long as
the time allows.
"""

import argparse
import time
import warnings

import ftmaps
from ftmaps.commands.forms import as_dem
from ftmaps.commands.sources import as_model
from ftmaps.decoding.choice import DecoderTests, choose_decoder
from ftmaps.decoding.decoders import compile_decoder
from ftmaps.support.results import table

ROUNDS = {72: 6, 144: 12}
BATCH = 25


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=20)
    parser.add_argument("--decoders", default="auto,bposd-xz,tesseract-xz,relay")
    parser.add_argument("sizes", nargs="*", type=int, default=list(ROUNDS))
    arguments, rows = parser.parse_args(), []
    warnings.simplefilter("ignore", ftmaps.FtmapsWarning)
    for n in arguments.sizes:
        code = ftmaps.named_code(f"bivariate-bicycle:{n}")
        circuit = ftmaps.extract(code, rounds=ROUNDS[n], basis="Z", noise=0.003, time_limit=10).circuit
        for name in arguments.decoders.split(","):
            start, model = time.process_time(), as_model(circuit)
            tests = DecoderTests(as_dem(model), model.noise)
            chosen = choose_decoder(name, [tests]) if name == "auto" else name
            decoder, sampler = compile_decoder(chosen, tests.dem(chosen)), circuit.compile_detector_sampler(seed=0)
            ready, shots, failures = time.process_time(), 0, 0
            while time.process_time() < ready + arguments.seconds:
                events, truth = sampler.sample(BATCH, separate_observables=True, bit_packed=True)
                guesses = decoder.decode_shots_bit_packed(bit_packed_detection_event_data=events)
                shots, failures = shots + BATCH, failures + (guesses != truth).any(axis=1).sum()
            each = f"{1e3 * (time.process_time() - ready) / shots:.1f} ms"
            label = chosen + " (auto)" * (name == "auto")
            rows.append([n, label, f"{failures} in {shots}", decoder.unconverged, each, f"{ready - start:.1f} s"])
    print(table(["n", "decoder", "failures", "unconverged", "a shot", "set-up"], rows))


if __name__ == "__main__":
    main()
