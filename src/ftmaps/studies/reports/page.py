"""A study's files: its summary, its plots, and one self-contained page."""

import base64
from collections.abc import Sequence
from html import escape
from pathlib import Path

from ftmaps.studies.figures import figure_bytes, fix_layout
from ftmaps.studies.reports.measurements import UNIT_TEXT
from ftmaps.studies.reports.plots import (
    MOST_PANELS,
    curve_figures,
    decays_figure,
    discards_figure,
    footprints_figure,
    rates_figure,
    ratios_figure,
    region_figure,
    thresholds_figure,
)
from ftmaps.studies.reports.summary import Summary
from ftmaps.support.files import write_whole
from ftmaps.support.results import interval_text, json_text

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 74rem; margin: 2rem auto; padding: 0 1rem; color: #222 }
img { max-width: 100% } table { border-collapse: collapse; margin: 1rem 0 }
th, td { padding: .15rem .7rem; text-align: left; border-bottom: 1px solid #ddd } th { background: #f3f3f3 }
pre { background: #f3f3f3; padding: 1rem; overflow-x: auto } div { overflow-x: auto } td { white-space: nowrap }
li, figcaption { overflow-wrap: anywhere } summary { cursor: pointer; margin: 1rem 0 }
figure { display: inline-block; width: 23rem; max-width: 100%; margin: .5rem; vertical-align: top }
"""
_LONG_TABLE = 100  # Rows. A longer table starts folded.
_SCREEN_DPI = 92  # A small figure then fills a third of the page's width.
_FIGURES = {
    "rates": rates_figure,
    "thresholds": thresholds_figure,
    "decays": decays_figure,
    "ratios": ratios_figure,
    "discards": discards_figure,
    "region": region_figure,
    "footprints": footprints_figure,
}


def write_outputs(summary: Summary, folder: Path) -> None:
    images = {}
    for name, draw in _FIGURES.items():
        if (figure := draw(summary) if summary.has_noise_rate or name == "decays" else None) is not None:
            fix_layout(figure)
        for kind in "pdf", "png":
            if figure is None:
                (folder / f"{name}.{kind}").unlink(missing_ok=True)
            else:
                images[name] = figure_bytes(figure, kind)
                write_whole(folder / f"{name}.{kind}", images[name])
    write_whole(folder / "summary.json", json_text(summary))
    write_whole(folder / "report.html", _page(summary, images))


def _table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    lines = [
        "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in row)
        for tag, row in [("th", header), *(("td", r) for r in rows)]
    ]
    table = "<div><table>" + "\n".join(f"<tr>{line}</tr>" for line in lines) + "</table></div>"
    if len(rows) > _LONG_TABLE:
        return f"<details><summary>Show {len(rows)} rows: {escape(', '.join(header))}</summary>{table}</details>"
    return table if rows else ""


def _image(name: str, png: bytes, width: float) -> str:
    source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    return f'<img alt="plot of the {escape(name)}" width="{width:.0f}" src="{source}">'


def _gallery(summary: Summary) -> str:
    """Where there are too many curves for one figure, each has its own."""
    parts = []
    for name, figure in curve_figures(summary):
        image = _image(f"curve {name}", figure_bytes(figure, "png", _SCREEN_DPI), _SCREEN_DPI * figure.get_figwidth())
        parts.append(f"<figure><figcaption>{escape(name)}</figcaption>{image}</figure>")
    if rest := len(summary.thresholds) - len(parts):
        parts.append(f"<p>{rest} more curves are only in the tables.</p>")
    return "".join(parts)


def _page(summary: Summary, images: dict[str, bytes]) -> str:
    def image(name: str) -> str:
        if name not in images:
            return ""
        pixels = int.from_bytes(images[name][16:20])  # The width, in a PNG's header.
        return _image(name, images[name], pixels * 0.6)

    is_crowded = len(summary.thresholds) > MOST_PANELS and summary.has_noise_rate
    fits, title = summary.pooled_thresholds | summary.thresholds, escape(summary.title or "ftmaps study")
    crossings = {
        name: ", ".join(f"{each['smaller']:g} and {each['larger']:g}: {each['p']:.3%}" for each in fit.crossings)
        for name, fit in fits.items()
    }
    lambdas = [
        [
            name,
            f"{each['p']:g}",
            f"{each['smallest']:g} to {each['largest']:g}",
            f"{each['factor']:.3g} {interval_text(each['low'], each['high'])}",
        ]
        for name, fit in fits.items()
        for each in fit.suppression
    ]
    verdict = "The checks found nothing wrong." if summary else "A check FAILED: a map did not keep what it should."
    opening = [verdict] if any(each.baseline for each in summary.points) else []
    conclusion = "".join(
        f"<li>{escape(line)}</li>" for line in [*summary.findings(), *([] if is_crowded else summary.fits())]
    )
    caveats = "".join(f"<li>{escape(line)}</li>" for line in summary.caveats)
    header, costs = summary.costs()
    rates = _gallery(summary) if is_crowded else image("rates")
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">',
        f"<title>{title}</title><style>{_STYLE}</style><h1>{title}</h1>",
        *(f"<p><strong>{line}</strong></p>" for line in opening),
        f"<ul>{conclusion}</ul>",
        f"<h2>What the results rest on</h2><ul>{caveats}</ul>" if caveats else "",
        f"<h2>What each variant kept and cost</h2>{_table(header, costs)}" if costs else "",
        "<h2>The rate per round</h2><p>It is fitted over the lengths of the runs, so the errors of preparation and "
        f"readout do not enter it.</p>{image('decays')}{_table(*summary.decay_table())}"
        if summary.decays
        else "",
        f"<h2>Failure rates</h2><p>Rates are for {UNIT_TEXT[summary.unit]}, with 95% intervals. An arrow down is the "
        f"upper limit of a point with no failure. A hollow point is estimated by splitting.</p>{rates}",
        "<h2>Thresholds</h2><p>Fits by finite-size scaling. The intervals are for these sizes: the drift between "
        f"crossings shows what small sizes add.</p>{image('thresholds')}",
        _table(
            ["variant", "fit", "crossings of successive sizes"],
            [[name, fit, crossings[name]] for name, fit in fits.items()],
        ),
        _table(["variant", "p", "sizes of one parity", "suppression Λ for d + 2, 95%"], lambdas),
    ]
    if not summary.has_noise_rate:
        del parts[-4:]  # These are all drawn against it.
    if "footprints" in images:
        parts.append(
            "<h2>The size that reaches the target</h2><p>Beyond the largest size that was run, a size is extrapolated "
            f"from the last three.</p>{image('footprints')}{_table(*summary.footprint_table())}"
        )
    if "region" in images:
        parts.append(f"<h2>The correctable region</h2><p>The threshold at each rate of erasure.</p>{image('region')}")
    if "discards" in images:
        parts.append(f"<h2>Discards</h2><p>The share of shots discarded, with 95% intervals.</p>{image('discards')}")
    if "ratios" in images:
        parts.append(
            f"<h2>Before and after</h2><p>These intervals hold all together with 99.9% confidence.</p>{image('ratios')}"
        )
    parts += ["<h2>All points, and minimum-weight decoding</h2>", _table(*summary.point_table())]
    if summary.config:
        parts.append(f"<h2>Config</h2><pre>{escape(summary.config)}</pre>")
    decoders = ", ".join(dict.fromkeys(each.decoder for each in summary.points))
    versions = ", ".join(f"{name} {version}" for name, version in summary.packages.items())
    return "\n".join(
        [
            *parts,
            f"<h2>Software</h2><p>Decoded by {escape(decoders)}. Report made with {escape(versions)}.</p></html>\n",
        ]
    )
