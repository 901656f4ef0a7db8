"""The model by which lost photons and failed fusions erase outcomes (Bartolucci et al., Nat. Commun. 14, 912)."""

from ftmaps.support.errors import FtmapsError


def erasure_rate(loss: float, failure: float, shor_encoded: bool) -> float:
    """A fusion that fails at this rate takes 1 / `failure` photons, and a failure erases one of its two outcomes."""
    if not failure > 0:
        raise FtmapsError("a fusion that never fails would take infinitely many photons")
    erased = 1 - (1 - failure / 2) * (1 - loss) ** (1 / failure)
    if shor_encoded:
        erased = ((1 - (1 - erased) ** 2) ** 2 + 1 - (1 - erased**2) ** 2) / 2
    return float(erased)
