"""One function for every kind of picture."""

from collections.abc import Callable
from typing import Any, Literal, get_args

import stim

from ftmaps.circuits.program import parse, unroll
from ftmaps.circuits.remarks import read_remark
from ftmaps.codes.code import Code
from ftmaps.commands.forms import cluster
from ftmaps.commands.fuse import FusionNetwork, fuse
from ftmaps.commands.sources import Source, as_model
from ftmaps.commands.surgery import Surgery
from ftmaps.complexes import gf2
from ftmaps.complexes.complex import checked_indices
from ftmaps.complexes.maps import Equivalence
from ftmaps.complexes.reduction import reduce_complex
from ftmaps.distances.witnesses import model_distance
from ftmaps.gates.extraction import Extraction
from ftmaps.mbqc.compiler import Compilation
from ftmaps.mbqc.foliation import Foliation, foliate
from ftmaps.mbqc.pattern import Pattern
from ftmaps.spacetime.model import CircuitModel, Model
from ftmaps.studies.drawing.circuits import circuit_figure
from ftmaps.studies.drawing.clusters import cluster_figure, compressed_figure
from ftmaps.studies.drawing.complexes import complex_figure, map_figure
from ftmaps.studies.drawing.devices import device_figure, surgery_figure
from ftmaps.studies.drawing.networks import network_figure, read_network
from ftmaps.studies.figures import figure_format, save_figure
from ftmaps.support.errors import FtmapsError, unknown_name
from ftmaps.support.files import PathLike

Kind = Literal[
    "complex", "reduction", "cluster", "compressed", "co-compressed", "circuit", "network", "device", "surgery"
]
_WINDOWS = {"complex": 40, "reduction": 40, "circuit": 34, "network": 14}
_REMARKED: dict[Kind, Callable[[dict[str, Any]], Any]] = {"device": device_figure, "surgery": surgery_figure}
_VERTICES = 70  # The default window of a cluster state. With more, the labels overlap.
_WITNESS_SECONDS = 10.0  # A picture needs some light error, not a proof.


def draw(
    source: Source | Equivalence | FusionNetwork | Extraction | Surgery,
    path: PathLike | None = None,
    *,
    kind: Kind | None = None,
    rounds: int | None = None,
    detector: int | None = None,
    observable: int | None = None,
    witness: bool = False,
    window: int | None = None,
) -> Any:
    """A Matplotlib figure, which a notebook shows. It is also saved if `path` names an SVG, PNG or PDF.

    A pattern is by default drawn as a `cluster`, an `Equivalence` as its two complexes, what `fuse` gives as a
    `network`, a circuit on couplers as its `device`, a logical measurement as the graph of its
    `surgery`, and the rest as a `complex`. A `detector`, an `observable` or the distance's `witness` is laid over the
    `circuit`. `window` is the most errors, vertices, layers or resource states to show.

    >>> import ftmaps
    >>> figure = ftmaps.draw(ftmaps.named_code("4-2-2"), "cluster.svg", kind="cluster", rounds=1)
    """
    overlays = (detector is not None) + (observable is not None) + witness
    source = source.circuit if isinstance(source, FusionNetwork | Extraction | Surgery) else source
    kind = kind or ("circuit" if overlays else _usual_kind(source))
    if kind not in get_args(Kind):
        raise unknown_name("kind of picture", kind, get_args(Kind))
    if overlays > (kind == "circuit"):
        raise FtmapsError("one detector, observable or witness can be shown, and only on a circuit")
    if window is not None and window < 1:
        raise FtmapsError(f"the window must be positive, not {window}")
    if path is not None:
        figure_format(path)
    window = window or _WINDOWS.get(kind, _VERTICES)
    if isinstance(source, Equivalence):
        figure = map_figure(source, window)
    elif kind in ("cluster", "compressed", "co-compressed"):
        pattern = _pattern(source, rounds)
        figure = (
            cluster_figure(pattern, window)
            if kind == "cluster"
            else compressed_figure(pattern, window, kind != "compressed")
        )
    elif kind in _REMARKED:
        figure = _remarked(source, kind)
    elif kind == "network":
        circuit = source if isinstance(source, stim.Circuit) else fuse(source, rounds=rounds).circuit
        figure = network_figure(unroll(parse(circuit)), window)
    elif kind == "circuit":
        figure = _overlaid(as_model(source, None, rounds, derive=bool(overlays)), detector, observable, witness, window)
    else:
        complex_ = as_model(source, None, rounds, derive=False).complex
        figure = (
            complex_figure({"": complex_}, window)
            if kind == "complex"
            else map_figure(reduce_complex(complex_), window)
        )
    if path is not None:
        save_figure(figure, path)
    return figure


def _usual_kind(source: Source | Equivalence) -> Kind:
    if isinstance(source, Pattern | Foliation | Compilation):
        return "cluster"
    for kind in _REMARKED if isinstance(source, stim.Circuit) else ():
        if read_remark(source, kind):
            return kind
    is_network = (
        isinstance(source, stim.Circuit) and (graphs := read_network(unroll(parse(source)))) and graphs[0].edges
    )
    return "network" if is_network else "complex"


def _remarked(source: Source, kind: Kind) -> Any:
    if not isinstance(source, stim.Circuit) or not (facts := read_remark(source, kind)):
        maker = "surgery" if kind == "surgery" else "extract with --couplers"
        raise FtmapsError(f"this needs a circuit that {maker} wrote, with its first comment")
    try:
        return _REMARKED[kind](facts)
    except (LookupError, TypeError, ValueError) as error:
        raise FtmapsError(f"the circuit's ftmaps-{kind} comment is damaged") from error


def _pattern(source: Source, rounds: int | None) -> Pattern:
    if isinstance(source, Code):
        return foliate(source, rounds=1 if rounds is None else rounds).pattern
    return cluster(as_model(source, None, rounds, derive=False)).pattern


def _overlaid(model: Model, detector: int | None, observable: int | None, witness: bool, window: int) -> Any:
    if not isinstance(model, CircuitModel):
        raise FtmapsError("this needs a circuit, or a code with --rounds")
    title, nodes = "circuit", []
    for name, index, webs in (
        ("detector", detector, model.complex.detectors),
        ("observable", observable, model.complex.observables),
    ):
        if index is not None:
            checked_indices([index], webs.shape[0], name)
            title, nodes = f"{name} {index}", gf2.row(webs, index).tolist()
    if witness:
        found = model_distance(model, None, _WITNESS_SECONDS)
        if found.upper is None:
            raise FtmapsError("there is no witness: no undetected error flips an observable")
        title = f"a logical error of {found.upper} faults; the distance is {found.summary}"
        nodes = [node for fault in found.witness for node in fault["nodes"]]
    return circuit_figure(model.spacetime, nodes, as_web=not witness, title=title, window=window)
