"""The public names."""

from ftmaps.support.errors import FtmapsError, FtmapsWarning

__all__ = ["FtmapsError", "FtmapsWarning"]
