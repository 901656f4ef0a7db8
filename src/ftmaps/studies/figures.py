"""What all figures share: colours that survive colour blindness, and saving. Matplotlib loads on first use."""

import io
from pathlib import Path
from typing import Any

from ftmaps.support.errors import unknown_name
from ftmaps.support.files import PathLike, write_whole

# Okabe and Ito's palette.
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, BLACK = COLOURS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
    "#000000",
)
GREY = "#8C8C8C"
FORMATS = ("svg", "png", "pdf")


def new_figure(width: float, height: float) -> Any:
    """A figure that is not tied to pyplot, and that a notebook shows."""
    from matplotlib.figure import Figure

    figure: Any = Figure(figsize=(width, height), layout="constrained")
    figure._repr_png_ = lambda: figure_bytes(figure, "png")
    return figure


def fix_layout(figure: Any) -> None:
    """Places the panels for good. Otherwise each save places them again, and draws twice."""
    figure.get_layout_engine().execute(figure)
    figure.set_layout_engine(None)


def literal(text: str) -> str:
    """Users' text for a label, so that Matplotlib does not read it as mathematics."""
    return text.replace("$", r"\$")


def figure_bytes(figure: Any, kind: str, dpi: int = 160) -> bytes:
    import matplotlib

    buffer = io.BytesIO()
    with matplotlib.rc_context({"pdf.fonttype": 42, "svg.hashsalt": "ftmaps"}):
        figure.savefig(buffer, format=kind, dpi=dpi)
    return buffer.getvalue()


def figure_format(path: PathLike) -> str:
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in FORMATS:
        raise unknown_name("picture format", kind, FORMATS)
    return kind


def save_figure(figure: Any, path: PathLike) -> None:
    write_whole(path, figure_bytes(figure, figure_format(path)))
