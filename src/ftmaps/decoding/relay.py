"""Relay-BP (Müller and others, arXiv:2506.01779), made a function of the syndrome.

It runs belief propagation again and again, each time with other random memory strengths, and keeps the lightest of the
first few corrections that explain the syndrome. We draw the strengths once, so a syndrome always gets the same answer.
"""

import numpy as np
from scipy import sparse

from ftmaps.complexes.gf2 import Array, Matrix
from ftmaps.support.errors import import_extra

# The authors' settings for bicycle codes. Three solutions are nearly as good as their five, in 60% of the time.
_SETTINGS = {"gamma0": 0.125, "pre_iter": 80, "num_sets": 60, "set_max_iter": 60, "stop_nconv": 3}
_MEMORY_STRENGTHS = -0.24, 0.66


class Relay:
    """Where no run converges, the answer is a guess that does not explain the syndrome."""

    def __init__(self, checks: Matrix, probabilities: Array) -> None:
        strengths = np.random.default_rng(0).uniform(*_MEMORY_STRENGTHS, (int(_SETTINGS["num_sets"]), checks.shape[1]))
        self.decoder = import_extra("relay_bp", "decoders").RelayDecoderF32(
            sparse.csr_matrix(checks), np.asarray(probabilities, float), explicit_gammas=strengths, **_SETTINGS
        )

    def __call__(self, syndrome: Array) -> Array:
        return np.flatnonzero(self.decoder.decode(np.ascontiguousarray(syndrome, np.uint8)))
