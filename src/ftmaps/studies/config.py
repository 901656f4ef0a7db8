"""What describes a study: a TOML file, or the same as a dictionary or a typed config."""

import os
import re
import tomllib
from collections.abc import Mapping
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from ftmaps.circuits.noise_models import NOISE_MODELS
from ftmaps.commands.rate import NO_POSTSELECTION
from ftmaps.decoding.decoders import check_decoder_name
from ftmaps.decoding.estimates import PRECISION
from ftmaps.decoding.postselection import RULES
from ftmaps.studies.reports.summary import Unit
from ftmaps.studies.variants import check_variant_names
from ftmaps.support.errors import FtmapsError, unknown_name
from ftmaps.support.files import PathLike, naming, read_text

VERSION = 1
_Positive = Annotated[int, Field(gt=0)]
_KINDS = ("code", "code_file", "hx", "generated", "circuits", "patterns", "crystal", "given")
_CASELESS = {
    "variants",
    "decoders",
    "unit",
    "layout",
    "generated",
    "rounds",
    "code",
    "noise_model",
    "postselect",
    "method",
}
_LISTS = {"noise", "variants", "decoders", "sizes", "bias", "erasure", "loss", "fusion_failure"}
_WHOLE = {"blocks", "shots", "failures", "sizes", "rounds", "version"}
_NUMBERS = _WHOLE | {"noise", "bias", "erasure", "loss", "fusion_failure", "seconds", "target", "precision"}
_OBJECT_KEYS = ("code", "circuit", "circuits", "pattern", "patterns", "function")
PHOTONIC_MODELS = ("loss", "fusion-failure")
_Probability = Annotated[float, Field(ge=0, le=1)]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)


class SourceConfig(_Table):
    name: str = ""
    code: str | None = None
    code_file: str | None = None
    hx: str | None = None
    hz: str | None = None
    layout: Literal["symplectic", "self-dual"] | None = None
    gauge: bool = False
    entry: str | None = None
    generated: str | None = None
    circuits: str | None = None
    patterns: str | None = None
    crystal: str | dict[str, Any] | None = None
    given: Any = None  # From Python: a source, several by size, or a function of size and rate.
    sizes: list[_Positive] = []
    rounds: Any = None
    couplers: Any = None
    dead: Any = None
    measure: str | None = None
    blocks: _Positive = 1

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = [kind for kind in _KINDS if getattr(self, kind) is not None]
        if len(given) != 1 or (self.hx is None) != (self.hz is None):
            raise ValueError(
                "give exactly one of code, code_file, hx with hz, generated, circuits, patterns and crystal"
            )
        allowed = {"code_file": {"layout", "gauge", "entry"}, "hx": {"hz", "gauge"}}.get(given[0], set())
        allowed |= {"name", *given} | (
            set() if self.circuits or self.patterns else {"sizes"} if self.crystal else {"sizes", "rounds"}
        )
        if given[0] in ("code", "code_file", "hx", "given"):
            allowed |= {"measure", "blocks"} if self.measure else {"couplers", "dead"}
        if idle := self.model_fields_set - allowed:
            raise ValueError(f"{min(idle)} has no meaning together with {given[0]}")
        whole = type(self.rounds) is int and self.rounds >= 0
        if not (
            self.rounds is None or whole or isinstance(self.rounds, str) and re.fullmatch(r"\d{0,6}d", self.rounds)
        ):
            raise ValueError('rounds is a whole number, or a multiple of the size such as "d" or "3d"')
        if len(set(self.sizes)) < len(self.sizes):
            raise ValueError("sizes lists one twice")
        if (self.generated or callable(self.given)) and not self.sizes:
            raise ValueError("generated circuits and functions need sizes")
        if (self.code_file or self.hx) and len(self.sizes) > 1:
            raise ValueError("a code file has one size")
        return self

    def rounds_for(self, size: int) -> int:
        """The number of rounds at one size."""
        if isinstance(self.rounds, int):
            return self.rounds
        return int((self.rounds or "d")[:-1] or 1) * size


class LimitsConfig(_Table):
    shots: _Positive = 100_000
    failures: _Positive | None = None
    seconds: Annotated[float, Field(gt=0)] | None = None


class DecodingConfig(_Table):
    shots: Annotated[int, Field(ge=0)] = 100
    seconds: Annotated[float, Field(gt=0)] = 10.0


class StudyConfig(_Table):
    """A study for `run` and `study_tasks`, with the keys of a config file as its arguments.

    A `source` may also be a code, a circuit or a pattern, a dictionary of them by size, or a function of size and
    rate that returns one. Give it alone, or with its `sizes` and `rounds` in a dictionary, under the key `code`,
    `circuit`, `pattern` or `function`.

    >>> import ftmaps
    >>> config = ftmaps.StudyConfig(source={"code": ftmaps.named_code("steane"), "sizes": [3]}, noise=[0.01])
    >>> len(ftmaps.study_tasks(config))
    3
    """

    version: int = VERSION
    title: str = ""
    source: Annotated[list[SourceConfig], Field(min_length=1)]
    noise: list[_Probability] = []
    noise_model: str | None = None
    bias: list[Annotated[float, Field(ge=0)]] = []
    erasure: list[_Probability] = []
    loss: list[_Probability] = []
    fusion_failure: list[Annotated[float, Field(gt=0, le=1)]] = []
    shor_encoded: bool = False
    postselect: str | list[Annotated[int, Field(ge=0)]] | None = None
    variants: list[str] = ["circuit", "reduced", "cluster"]
    decoders: Annotated[list[str], Field(min_length=1)] = ["auto"]
    unit: Unit = "shot"
    limits: LimitsConfig = LimitsConfig()
    decoding: DecodingConfig = DecodingConfig()
    method: Literal["sampling", "splitting", "auto"] = "sampling"
    precision: Annotated[float, Field(gt=0)] = PRECISION
    target: Annotated[float, Field(gt=0, lt=1)] | None = None

    def __init__(self, /, **fields: Any) -> None:
        try:
            super().__init__(**_tidied(fields))
        except ValidationError as error:
            raise _explained(min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")) from error

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_variant_names(self.variants)
        for name in self.decoders:
            check_decoder_name(name)
        for key in "noise", "bias", "erasure", "loss", "fusion_failure":
            if len(set(values := getattr(self, key))) < len(values):
                raise ValueError(f"{key} lists a rate twice")
        if not self.noise and (
            self.noise_model or not all(each.circuits or each.given is not None for each in self.source)
        ):
            raise ValueError("noise must list at least one rate")
        if self.noise_model not in (None, *NOISE_MODELS, *PHOTONIC_MODELS):
            raise unknown_name("noise model", str(self.noise_model), (*NOISE_MODELS, *PHOTONIC_MODELS))
        if isinstance(self.postselect, str) and self.postselect not in RULES:
            raise unknown_name("post-selection", self.postselect, RULES)
        if self.postselect is not None and self.method == "splitting":
            raise ValueError(NO_POSTSELECTION)
        scanned = {"loss": self.loss, "fusion-failure": self.fusion_failure}.get(self.noise_model or "")
        if scanned:
            raise ValueError(f"noise gives the rates of {self.noise_model}, so that takes no key of its own")
        if self.is_photonic and not (self.fusion_failure or self.noise_model == "fusion-failure"):
            raise ValueError("loss and shor_encoded need a fusion_failure, which sets the photons in a fusion")
        return self

    @wraps(BaseModel.model_dump, assigned=())
    def model_dump(self, **options: Any) -> dict[str, Any]:
        """The arguments that build this config again. A source that was given as an object stays that object."""
        fields = super().model_dump(**options)
        for table, source in zip(fields.get("source", ()), self.source, strict=False):
            if "given" in table and options.get("mode") != "json":
                table["given"] = source.given  # Pydantic takes a code apart, as it does any dataclass.
        return fields

    @property
    def is_photonic(self) -> bool:
        """Whether erasure comes from lost photons or failed fusions."""
        return bool(self.loss or self.fusion_failure or self.shor_encoded or self.noise_model in PHOTONIC_MODELS)


ConfigLike = PathLike | Mapping[str, Any] | StudyConfig


def _tidied(fields: dict[str, Any]) -> dict[str, Any]:
    """The fields as the schema wants them, from any way in which people write them."""
    fields = dict(fields)
    shared: dict[str, Any] = {
        key: fields.pop(key) for key in ("sizes", "rounds") if key in fields and "source" in fields
    }
    for key in [key for key in fields if key.lower() == "source"]:
        several = isinstance(fields[key], list | tuple)
        fields[key] = [_source_table(each, shared) for each in (fields[key] if several else [fields[key]])]
    fields = dict(_plain(fields))
    if fields.get("version", VERSION) != VERSION:
        raise FtmapsError(f"the config has format version {fields['version']!r}; this release reads {VERSION}")
    return fields


def _source_table(source: Any, shared: dict[str, Any]) -> Any:
    if isinstance(source, SourceConfig):
        return source
    if isinstance(source, Mapping):
        # `model_dump` lists every key. One at its default was not set, and so is not out of place.
        defaults = {key: each.default for key, each in SourceConfig.model_fields.items()}
        source = {
            k: v for k, v in source.items() if k not in defaults or type(v) is not type(defaults[k]) or v != defaults[k]
        }
    if not isinstance(source, Mapping) or not all(isinstance(key, str) for key in source):
        return {"code" if isinstance(source, str) else "given": source, **shared}
    is_object = {key: key in _OBJECT_KEYS and not isinstance(value, str | os.PathLike) for key, value in source.items()}
    return shared | {"given" if is_object[key] else key: value for key, value in source.items()}


def _plain(value: Any, key: str = "") -> Any:
    if key == "given":
        return value
    if isinstance(value, Mapping):
        if len({str(name).lower() for name in value}) < len(value):
            raise FtmapsError(f"two keys of {key or 'the config'} differ only in their letter case")
        tidy = {str(name).lower(): _plain(item, str(name).lower()) for name, item in value.items()}
        listed = _LISTS | ({"postselect"} if isinstance(tidy.get("postselect"), int) else set())
        return {name: [item] if name in listed and not isinstance(item, list) else item for name, item in tidy.items()}
    if isinstance(value, list | tuple | range | np.ndarray):
        return [_plain(item, key) for item in value]
    value = (
        value.item() if isinstance(value, np.generic) else os.fspath(value) if isinstance(value, os.PathLike) else value
    )
    if key in _NUMBERS and isinstance(value, str) and re.fullmatch(r"\s*\d*\.?\d+([eE][-+]?\d{1,3})?\s*", value):
        value = float(value)
    if key in _WHOLE and isinstance(value, float) and value.is_integer():
        return int(value)
    return value.strip().lower() if isinstance(value, str) and key in _CASELESS else value


def read_config(config: ConfigLike) -> tuple[StudyConfig, str | None, Path, PathLike]:
    """The config, its text if it is a file, the folder that its paths are relative to, and its name for messages."""
    if isinstance(config, StudyConfig | Mapping):
        return config if isinstance(config, StudyConfig) else StudyConfig(**config), None, Path(), "config"
    if not isinstance(config, str | os.PathLike):
        raise FtmapsError(f"config must be a path, a dictionary or a StudyConfig, not a {type(config).__name__}")
    with naming(config):
        text = read_text(config)
        try:
            return StudyConfig(**tomllib.loads(text)), text, Path(config).parent, config
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise FtmapsError(f"not valid TOML: {error}") from error


def _explained(problem: Any) -> FtmapsError:
    path = [part for part in problem["loc"] if isinstance(part, str)]
    if problem["type"] != "extra_forbidden":
        where = f"{'.'.join(path)}: " if path else ""
        return FtmapsError(where + problem["msg"].removeprefix("Value error, "))
    tables: dict[str, type[_Table]] = {
        "": StudyConfig,
        "source": SourceConfig,
        "limits": LimitsConfig,
        "decoding": DecodingConfig,
    }
    table = path[0] if len(path) > 1 else ""
    error = unknown_name(f"[{table}] key" if table else "key", path[-1], tables[table].model_fields)
    if table and path[-1] in StudyConfig.model_fields:
        return FtmapsError(f"{error} {path[-1]!r} belongs above the first [table].")
    return error
