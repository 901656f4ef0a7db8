"""Keeps the quick form of the tests within the time of a CI run."""

import gc

from referees.features import ROUNDS

_SEEDS_ALWAYS_RUN = 8


def pytest_collection_modifyitems(config, items):
    """The quick form runs a test's first seeds, and then every third."""

    def is_left_out(item):
        seed = getattr(item, "callspec", None) and item.callspec.params.get("seed")
        return not ROUNDS and isinstance(seed, int) and seed >= _SEEDS_ALWAYS_RUN and seed % 3 != 0

    config.hook.pytest_deselected(items=[item for item in items if is_left_out(item)])
    items[:] = [item for item in items if not is_left_out(item)]


def pytest_collection_finish():
    # Otherwise each full collection of garbage walks all the libraries and all the tests.
    gc.freeze()
    gc.set_threshold(20_000, 20, 20)
