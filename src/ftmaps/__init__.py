"""Chain complexes and fault-tolerant maps for Stim circuits, codes and cluster states.

The public names are listed in `_api.py`. They load on first use, so that the command line starts quickly.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

__version__ = "0.1.0"

if _TYPE_CHECKING:
    from ftmaps._api import *  # noqa: F403
else:

    def __getattr__(name: str) -> object:
        # A subpackage that is still being imported must not pull in all the others.
        if not (name.startswith("_") and name != "__all__"):
            api = _import_module("ftmaps._api")
            if name == "__all__" or name in api.__all__:
                return getattr(api, name)
        raise AttributeError(f"module 'ftmaps' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*_import_module("ftmaps._api").__all__, "__version__"]
