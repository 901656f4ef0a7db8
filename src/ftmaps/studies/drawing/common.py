"""Nodes, edges and legends. Shape tells kinds apart, so that colour never has to."""

from typing import Any, NamedTuple

import numpy as np

from ftmaps.complexes.gf2 import Array
from ftmaps.support.errors import warn


class Style(NamedTuple):
    label: str
    marker: str
    colour: str
    size: float = 90


def draw_nodes(panel: Any, places: Array, style: Style) -> None:
    if len(places):
        panel.scatter(
            *places.T,
            style.size,
            style.colour,
            marker=style.marker,
            edgecolors="black",
            linewidths=0.7,
            label=style.label,
            zorder=3,
        )


def draw_edges(panel: Any, starts: Array, ends: Array, colour: str, width: float = 0.8) -> None:
    from matplotlib.collections import LineCollection

    panel.add_collection(
        LineCollection(list(np.stack([starts, ends], axis=1)), colors=colour, linewidths=width, zorder=1)
    )


def window_note(shown: int, total: int, what: str) -> str:
    if shown >= total:
        return ""
    warn(f"too large to draw in full: the picture shows {shown} of {total} {what}. --window changes that.")
    return f"a window of {shown} of the {total} {what}"


def finish(figure: Any) -> Any:
    """One legend for all panels."""
    entries = {
        label: handle for panel in figure.axes for handle, label in zip(*panel.get_legend_handles_labels(), strict=True)
    }
    if entries:
        columns = min(len(entries), int(figure.get_figwidth() / 1.5))
        style = {"ncols": columns, "frameon": False, "fontsize": 9, "labelspacing": 1.2}
        figure.legend(entries.values(), entries, loc="outside lower center", **style)
    return figure
