"""The figures of a study."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import replace
from statistics import geometric_mean
from typing import Any

import numpy as np

from ftmaps.studies.figures import COLOURS, GREY, literal, new_figure
from ftmaps.studies.reports.measurements import UNIT_TEXT
from ftmaps.studies.reports.summary import PointResult, Summary
from ftmaps.studies.reports.thresholds import Threshold
from ftmaps.support.statistics import rate_interval

_MARKERS = "os^DPX*"
_LINES = ("-", "--", ":", "-.")
_SAMPLE_PANELS = 3  # One row, where there are too many to show.
MOST_CURVES = 120  # That get a figure of their own, at about a tenth of a second and 15 kB each.
MOST_PANELS = 15  # In one figure. More cannot be read at the width of a page.


def _by(points: Iterable[PointResult], key: Callable[[PointResult], Hashable]) -> dict[Any, list[PointResult]]:
    groups = defaultdict(list)
    for point in points:
        groups[key(point)].append(point)
    return groups


def _panels(titles: list[str], ylabel: str, height: float = 3.9) -> tuple[Any, list[Any]]:
    """One for each title, or for the first few if they are too many."""
    total, titles = len(titles), titles[: MOST_PANELS if len(titles) <= MOST_PANELS else _SAMPLE_PANELS]
    columns = min(len(titles), 2 if len(titles) == 4 else 3)
    rows = math.ceil(len(titles) / columns)
    figure = new_figure(4.4 * columns + 1.8 * (columns == 1), height * rows)
    if total > len(titles):
        figure.suptitle(f"the first {len(titles)} of {total}")
    panels = [figure.add_subplot(rows, columns, index + 1) for index in range(len(titles))]
    for panel, title in zip(panels, titles, strict=True):
        panel.set(title=literal(title[:60]), xlabel="noise rate p", ylabel=ylabel)
        panel.grid(which="both", alpha=0.2)
    return figure, panels


def _scale(panel: Any, axis: str, values: list[float]) -> None:
    """Logarithmic over a wide range, with plain numbers at round places."""
    from matplotlib import ticker

    if values and min(values) > 0 and (ratio := max(values) / min(values)) >= 4:
        getattr(panel, f"set_{axis}scale")("log")
        if ratio < 100:
            ticks = getattr(panel, f"{axis}axis")
            ticks.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
            ticks.set_major_formatter(ticker.FormatStrFormatter("%g"))
            ticks.set_minor_formatter(ticker.NullFormatter())
    else:
        panel.locator_params(axis=axis, nbins=6)


def _draw_curves(panel: Any, summary: Summary, points: list[PointResult]) -> None:
    """Variants of one model share a line, and each has its marker. Colour gives the model if there are several."""
    sizes, points = sorted({each.d for each in summary.points}), [each for each in points if each.has_rate]
    variants = list(_by(points, lambda each: each.variant))
    models = _by(points, lambda each: summary.same_model.get(each.curve) and each.baseline or each.variant)
    for number, own in enumerate(models.values()):
        for d, curve in _by(own, lambda each: each.d).items():
            colour = COLOURS[(number if len(models) > 1 else sizes.index(d)) % len(COLOURS)]
            line = _LINES[sizes.index(d) % len(_LINES)] if len(models) > 1 else "-"
            seen = sorted(_by((each for each in curve if each.rate > 0), lambda each: each.p).items())
            means = [geometric_mean([each.rate for each in at]) for _, at in seen]
            panel.plot([p for p, _ in seen], means, line, color=colour, linewidth=1.2)
            for variant, marked in _by(curve, lambda each: each.variant).items():
                kind = variants.index(variant) if len(variants) > 1 else sizes.index(d)
                _draw_points(panel, marked, colour, _MARKERS[kind % len(_MARKERS)])
            if not number:
                style = {
                    "color": GREY if len(models) > 1 else colour,
                    "marker": _MARKERS[sizes.index(d) % len(_MARKERS)] * (len(variants) == 1),
                }
                panel.plot([], [], linestyle=line, label=f"d = {d:g}", **style)
        for variant in _by(own, lambda each: each.variant) if len(variants) > 1 else ():
            style = {"color": COLOURS[number % len(COLOURS)] if len(models) > 1 else GREY, "linestyle": "none"}
            panel.plot(
                [],
                [],
                marker=_MARKERS[variants.index(variant) % len(_MARKERS)],
                label=literal(f" {variant[:30]}"),
                **style,
            )
    if any(each.method == "splitting" for each in points):
        panel.plot([], [], "o", color=GREY, markerfacecolor="white", label="hollow: by splitting")
    _scale(panel, "x", [each.p for each in points])
    _scale(panel, "y", [each.rate or each.high for each in points])


def _draw_points(panel: Any, points: list[PointResult], colour: str, marker: str) -> None:
    """A sampled point is filled. An arrow down is an upper limit, and a question mark has not converged."""
    for method, own in _by(points, lambda each: each.method).items():
        p, rate, low, high = np.array([(each.p, each.rate, each.low, each.high) for each in own]).T
        face = "none" if method == "splitting" else (colour, 0.55)
        seen, style = rate > 0, {"color": colour, "marker": marker, "markersize": 5.5, "markerfacecolor": face}
        errors = np.maximum([rate - low, high - rate], 0)[:, seen]
        panel.errorbar(p[seen], rate[seen], errors, linestyle="none", elinewidth=1, **style)
        if not seen.all():
            panel.errorbar(p[~seen], high[~seen], high[~seen] / 2, uplims=True, linestyle="none", **style)
        for each in own:
            if method == "splitting" and not each.converged:
                panel.annotate("?", (each.p, each.rate or each.high), (5, 2), textcoords="offset points", color=colour)


def footprints_figure(summary: Summary) -> Any | None:
    """The qubits that reach the target, or the size where they are not known."""
    reached = [each for each in summary.footprints if each.d is not None]
    if not reached:
        return None
    by_qubits = all(each.qubits for each in reached)
    figure, (panel,) = _panels(
        [f"to reach {summary.target:g} in {UNIT_TEXT[summary.unit]}"], "qubits" if by_qubits else "size d"
    )
    for index, curve in enumerate(list(dict.fromkeys(each.curve for each in reached))[:MOST_PANELS]):
        own = sorted((each for each in reached if each.curve == curve), key=lambda each: each.p)
        heights, colour = [each.qubits if by_qubits else each.d for each in own], COLOURS[index % len(COLOURS)]
        panel.plot([each.p for each in own], heights, color=colour, linewidth=1, label=literal(f" {curve[:30]}"))
        for each, height in zip(own, heights, strict=True):
            panel.plot(each.p, height, "o", color=colour, markerfacecolor="white" if each.extrapolated else colour)
            panel.annotate(
                f"d = {each.d:g}", (each.p, height), (5, -10), textcoords="offset points", size=7, color=colour
            )
    if any(each.extrapolated for each in reached):
        panel.plot([], [], "o", color=GREY, markerfacecolor="white", label="hollow: extrapolated")
    _scale(panel, "x", [each.p for each in reached])
    _scale(panel, "y", [float((each.qubits if by_qubits else each.d) or 0) for each in reached])
    _legend(panel)
    return figure


def _legend(panel: Any, corner: str = "best") -> None:
    if panel.get_legend_handles_labels()[0]:  # There is no curve where every shot was discarded.
        panel.legend(fontsize="small", loc=corner)


def rates_figure(summary: Summary) -> Any:
    """The variants overlaid. Of many groups only a few are shown, as each curve then has a figure of its own."""
    groups = _by(summary.points, lambda each: each.group)
    figure, panels = _panels([name or summary.title for name in groups], f"failures in {UNIT_TEXT[summary.unit]}", 4.4)
    for panel, points in zip(panels, groups.values(), strict=False):
        _draw_curves(panel, summary, points)
        _legend(panel)
    return figure


def discards_figure(summary: Summary) -> Any | None:
    """The share of shots discarded, in the groups that discard any."""
    groups = _by(summary.points, lambda each: each.group)
    groups = {name: points for name, points in groups.items() if any(each.discards for each in points)}
    if not groups:
        return None
    figure, panels = _panels([name or summary.title for name in groups], "share of shots discarded")
    for panel, points in zip(panels, groups.values(), strict=False):
        shares = []
        for each in points:
            low, high = rate_interval(each.discards, shots := each.shots + each.discards)
            shares.append(replace(each, shots=shots, rate=each.discarded_share, low=low, high=high))
        _draw_curves(panel, summary, shares)
        _legend(panel)
    return figure


def decays_figure(summary: Summary) -> Any | None:
    """Failures against the length of a run, with the fitted curves."""
    groups = defaultdict(list)
    for each in summary.decays:
        groups[each.curve + ("" if each.p is None else f", p = {each.p:g}")].append(each)
    if not groups:
        return None
    figure, panels = _panels(list(groups), "failures in a shot")
    for panel, decays in zip(panels, groups.values(), strict=False):
        for index, each in enumerate(decays):
            _, _, failures, shots, rounds, count = np.array(each.runs, float).T
            low, high = np.array([rate_interval(run.failures, run.shots) for run in each.runs]).T
            rates, colour = failures / shots, COLOURS[index % len(COLOURS)]
            label = f"d = {each.d:g}: {each.rate:.3g} per round"
            panel.errorbar(
                rounds, rates, np.maximum([rates - low, high - rates], 0), fmt="o", color=colour, label=label
            )
            lengths = np.linspace(rounds.min(), rounds.max())
            panel.plot(lengths, 1 - ((1 + np.exp(np.polyval(each.line, lengths))) / 2) ** count[0], color=colour)
        panel.set_xlabel("rounds")
        _legend(panel)
    return figure


def thresholds_figure(summary: Summary) -> Any:
    """A panel for each curve, or where they are many, one line for each threshold."""
    curves = _by(summary.points, lambda each: each.curve)
    if len(curves) > MOST_PANELS:
        return _threshold_list(summary)
    figure, panels = _panels(list(curves), f"failures in {UNIT_TEXT[summary.unit]}")
    for panel, (name, points) in zip(panels, curves.items(), strict=True):
        _draw_threshold(panel, summary, name, points)
    return figure


def _draw_threshold(panel: Any, summary: Summary, name: str, points: list[PointResult], corner: str = "best") -> None:
    _draw_curves(panel, summary, points)
    if (fit := summary.thresholds[name]).p is not None:
        panel.axvspan(fit.low, fit.high, color=GREY, alpha=0.3, linewidth=0)
        panel.axvline(fit.p, color=GREY, linewidth=1, label=f"threshold {fit.p:.2%}")
    _legend(panel, corner)


def _threshold_list(summary: Summary) -> Any:
    fits = [(name, fit) for name, fit in summary.thresholds.items() if fit.p is not None]
    shown = sorted(fits, key=lambda each: -(each[1].p or 0))[:MOST_CURVES]
    figure = new_figure(8, 1.2 + 0.17 * max(len(shown), 4))
    panel = figure.add_subplot(xlabel="threshold, with its 95% interval")
    panel.set_title(
        f"{len(fits)} of {len(summary.thresholds)} curves have a threshold"
        + (f"; the highest {len(shown)}" if len(shown) < len(fits) else "")
    )
    p, low, high = np.array([(fit.p, fit.low, fit.high) for _, fit in shown], float).reshape(-1, 3).T
    panel.errorbar(p, range(len(p)), xerr=np.maximum([p - low, high - p], 0), fmt="o", markersize=3, color=COLOURS[0])
    panel.set_yticks(range(len(p)), [literal(name[-60:]) for name, _ in shown], fontsize="x-small")
    panel.set_ylim(max(len(p), 1), -1)
    panel.grid(alpha=0.2)
    return figure


def curve_figures(summary: Summary) -> Iterator[tuple[str, Any]]:
    """One small figure, drawn again for each of the first `MOST_CURVES` curves. New axes would cost more."""
    figure = new_figure(4, 3.2)
    figure.set_layout_engine(None)
    panel = figure.add_axes((0.21, 0.15, 0.76, 0.82), xlabel="noise rate p")
    panel.set_ylabel(f"failures in {UNIT_TEXT[summary.unit]}")
    curves = _by(summary.points, lambda each: each.curve)
    for name in list(summary.thresholds)[:MOST_CURVES]:
        for artist in [*panel.lines, *panel.collections, *panel.patches, *panel.texts]:
            artist.remove()
        panel.containers.clear()
        panel.relim()
        panel.set(xscale="linear", yscale="linear")
        _draw_threshold(panel, summary, name, curves[name], "lower right")
        panel.minorticks_off()
        for axis in panel.xaxis, panel.yaxis:
            axis.set_major_formatter("{x:g}")
        yield name, figure


def ratios_figure(summary: Summary) -> Any | None:
    """Each variant's rate over its baseline's, where both failed at least once."""
    curves = _by(
        (each for each in summary.points if each.against_baseline and each.against_baseline.ratio),
        lambda each: each.curve,
    )
    if not curves:
        return None
    figure, panels = _panels(
        [f"{name} / {points[0].baseline}" for name, points in curves.items()], "ratio of failure rates", 3.2
    )
    sizes = sorted({each.d for each in summary.points})
    rates = sorted({each.p for each in summary.points})
    step = min((b / a for a, b in zip(rates, rates[1:], strict=False) if a), default=1.2) ** (0.5 / len(sizes))
    for panel, points in zip(panels, curves.values(), strict=False):
        limits = []
        for d, curve in _by(points, lambda each: each.d).items():
            index, verdicts = sizes.index(d), [(each.p, each.against_baseline) for each in curve]
            p, ratio, low, high = np.array([(p, v.ratio, v.low, v.high) for p, v in verdicts if v], float).T
            style = {"color": COLOURS[index % len(COLOURS)], "marker": _MARKERS[index % len(_MARKERS)], "markersize": 4}
            # Side by side, so that the bars do not hide each other.
            shifted = p * step ** (index - (len(sizes) - 1) / 2)
            panel.errorbar(shifted, ratio, [ratio - low, high - ratio], linestyle="none", label=f"d = {d:g}", **style)
            limits += [*low, *high]
        panel.axhline(1, color=GREY, linewidth=1)
        _scale(panel, "x", rates)
        _scale(panel, "y", limits)
        panel.margins(y=0.25)
        panel.legend(fontsize="x-small", ncols=4, loc="upper center", columnspacing=0.8)
    return figure


def region_figure(summary: Summary) -> Any | None:
    """Where curves differ in their erasure alone: the rates below their thresholds, which are correctable."""
    families: dict[str, dict[float, Threshold]] = defaultdict(dict)
    for each in summary.points:
        if each.erasure is not None and (fit := summary.thresholds[each.curve]).p is not None:
            families[re.sub(r"[/,]?erasure=[^/,]*", "", each.curve)][each.erasure] = fit
    families = {name: fits for name, fits in families.items() if len(fits) > 1}
    if not families:
        return None
    figure, (panel,) = _panels(["correctable below each line"], "threshold of the other noise")
    for index, (name, fits) in enumerate(families.items()):
        erasure, p, low, high = np.array(
            [(rate, fit.p, fit.low, fit.high) for rate, fit in sorted(fits.items())], float
        ).T
        style = {"color": COLOURS[index % len(COLOURS)], "marker": _MARKERS[index % len(_MARKERS)]}
        panel.errorbar(erasure, p, np.maximum([p - low, high - p], 0), label=literal(f" {name[:40]}"), **style)
        panel.fill_between(erasure, p, color=style["color"], alpha=0.15, linewidth=0)
    panel.set(xlabel="erasure rate", ylim=(0, None))
    panel.legend(fontsize="small")
    return figure
