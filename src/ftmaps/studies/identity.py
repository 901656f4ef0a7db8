"""The ids under which shots are stored.

Sinter hashes every digit of a task's error model, and the last bit of a logarithm differs between processors. A study
that moved to another machine would then start again. So our tasks hash the same facts with their numbers rounded.
"""

import copy
import json
import re
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from typing import Any, cast

import sinter
import stim

from ftmaps.circuits.noise_models import HERALD
from ftmaps.decoding.choice import DecoderTests
from ftmaps.decoding.decomposition import splits_between_bases
from ftmaps.decoding.erasure import EARLIER_EDGES
from ftmaps.support.errors import warn

_VERSION = 2
_ERROR = re.compile(r"(?m)^(error[^(]*)\(([^)]*)\)")
_EXCLUSIVE = re.compile(r"(?m)^\s*(?:PAULI_CHANNEL|HERALDED|ELSE_CORRELATED_ERROR).*")


class StudyTask(sinter.Task):
    """`decoder_tests` has all errors of the circuit, where a decoder's model may leave some out.

    `rebuild` makes those again.
    """

    def __init__(self, *, decoder_tests: DecoderTests, rebuild: Callable[[], DecoderTests], **arguments: Any) -> None:
        super().__init__(**arguments)
        self.rebuild, self.has_earlier_edges = rebuild, False
        self.model, self.stored_id = decoder_tests.model.dem, cast(str | None, None)
        # Earlier releases misread such heralded channels, so their shots must not be continued.
        matcher = decoder_tests.erasure_matcher if self.decoder == "erasure-matching" else None
        self.was_misdecoded = bool(matcher and (matcher.has_inferred_parts or matcher.unseen_flips.nnz))

    def strong_id_value(self) -> dict[str, Any]:
        """What the id hashes."""
        own = _rounded_model(self.detector_error_model)
        # Other matchers' graphs are in their models, and this one builds its own.
        graph = {"graph": 2} if self.decoder == "erasure-matching" and not self.has_earlier_edges else {}
        return graph | {
            "version": _VERSION,
            "circuit": str(self.circuit.without_noise()),
            # These rates are the author's or come from plain arithmetic, which is the same on every processor.
            "exclusive_channels": _EXCLUSIVE.findall(str(self.circuit)),
            "errors": "" if self.model is self.detector_error_model else _rounded_model(self.model),
            "decoder": self.decoder,
            "decoder_error_model": own,
            "postselection_mask": None if self.postselection_mask is None else self.postselection_mask.tolist(),
            "json_metadata": json.loads(json.dumps(self.json_metadata), parse_float=lambda text: f"{float(text):.12g}"),
        }

    def strong_id(self) -> str:
        """The hash, or the id of stored shots that the task continues."""
        if self.stored_id is None:
            self.stored_id = super().strong_id()
        return self.stored_id

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"rebuild": None}  # A worker does not need the whole source.

    def with_earlier_edges(self) -> "StudyTask":
        """The same with the decomposition of earlier releases."""
        token = splits_between_bases.set(False)
        try:
            tests, other = self.rebuild(), copy.copy(self)
            other.model, other.detector_error_model = tests.model.dem, tests.dem(self.decoder)
        finally:
            splits_between_bases.reset(token)
        other.has_earlier_edges = True
        other.stored_id = other._unvalidated_strong_id = None
        return other

    def earlier_ids(self) -> Iterator[str]:
        """Those that earlier releases gave this task on this machine. They were Sinter's, with fewer heralds tagged."""
        if self.was_misdecoded or self.decoder == "erasure-matching" and not self.has_earlier_edges:
            return
        text = str(self.circuit)
        for circuit in [self.circuit, *([stim.Circuit(text.replace(f"[{HERALD}]", ""))] if HERALD in text else [])]:
            yield sinter.Task(
                circuit=circuit,
                decoder=self.decoder,
                detector_error_model=self.detector_error_model,
                postselection_mask=self.postselection_mask,
                json_metadata=self.json_metadata,
            ).strong_id()


def continue_stored(tasks: Iterable[StudyTask], stored: Iterable[sinter.TaskStats]) -> None:
    """Give each task that has stored shots the id and the labels of those, so that no row need be rewritten."""
    by_id = {stats.strong_id: stats for stats in stored}
    labels = {_labels(stats) for stats in by_id.values()}

    def stored_for(task: StudyTask) -> sinter.TaskStats | None:
        ids = [task.strong_id()] if task.strong_id() in by_id else task.earlier_ids()
        return next(filter(None, map(by_id.get, ids)), None)

    for task in tasks if by_id else ():
        stats = stored_for(task)
        if not stats and _labels(task) in labels and (stats := stored_for(earlier := task.with_earlier_edges())):
            task.model, task.detector_error_model = earlier.model, earlier.detector_error_model
            if task.decoder == "erasure-matching" and task.model.num_detectors:
                task.detector_error_model += stim.DetectorErrorModel(f"detector[{EARLIER_EDGES}] D0")
            if "matching" in task.decoder:
                warn(
                    "stored shots go on with the matching graph of the release that sampled them. Its edges join the "
                    "two bases, so far below threshold it fails more often than today's. A new folder gets today's."
                )
        if stats:
            task.stored_id, task.json_metadata = stats.strong_id, stats.json_metadata


def _labels(task: sinter.Task | sinter.TaskStats) -> str:
    """Enough to tell that no stored shots can be this task's."""
    metadata = task.json_metadata if isinstance(task.json_metadata, dict) else {}
    return str([task.decoder, metadata.get("variant"), metadata.get("d")])


def _rounded_model(dem: stim.DetectorErrorModel) -> str:
    """Lines are sorted, since errors of equal probability may come in either order."""

    @cache
    def rounded(rate: str) -> str:
        # A rate such as 2p(1 - p) can lie just between two roundings. The first step settles which way it goes.
        return f"{float(f'{float(rate):.12g}'):.7g}"

    return "\n".join(sorted(_ERROR.sub(lambda match: f"{match[1]}({rounded(match[2])})", str(dem)).split("\n")))
