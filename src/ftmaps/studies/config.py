"""The TOML file that describes a study."""

import re
import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from ftmaps.decoding.decoders import check_decoder_name
from ftmaps.reports.summary import Unit
from ftmaps.studies.variants import check_variant_names
from ftmaps.support.errors import FtmapsError, unknown_name
from ftmaps.support.files import PathLike, naming, read_text

VERSION = 1
_Positive = Annotated[int, Field(gt=0)]
_KINDS = ("code", "code_file", "hx", "generated", "circuits")
_CASELESS = {"variants", "decoders", "unit", "layout", "generated", "rounds", "code"}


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
    sizes: list[_Positive] = []
    rounds: Any = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = [kind for kind in _KINDS if getattr(self, kind) is not None]
        if len(given) != 1 or (self.hx is None) != (self.hz is None):
            raise ValueError("give exactly one of code, code_file, hx with hz, generated and circuits")
        allowed = {"code_file": {"layout", "gauge", "entry"}, "hx": {"hz", "gauge"}}.get(given[0], set())
        allowed |= {"name", *given} | (set() if self.circuits else {"sizes", "rounds"})
        if idle := self.model_fields_set - allowed:
            raise ValueError(f"{min(idle)} has no meaning together with {given[0]}")
        whole = type(self.rounds) is int and self.rounds >= 0
        if not (
            self.rounds is None or whole or isinstance(self.rounds, str) and re.fullmatch(r"\d{0,6}d", self.rounds)
        ):
            raise ValueError('rounds is a whole number, or a multiple of the size such as "d" or "3d"')
        if len(set(self.sizes)) < len(self.sizes):
            raise ValueError("sizes lists one twice")
        if self.generated and not self.sizes:
            raise ValueError("generated circuits need sizes")
        if (self.code_file or self.hx) and len(self.sizes) > 1:
            raise ValueError("a code file has one size")
        return self

    def rounds_for(self, size: int) -> int:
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


class Config(_Table):
    version: int = VERSION
    title: str = ""
    source: Annotated[list[SourceConfig], Field(min_length=1)]
    noise: list[Annotated[float, Field(ge=0, le=1)]] = []
    variants: list[str] = ["circuit", "reduced", "cluster"]
    decoders: Annotated[list[str], Field(min_length=1)] = ["auto"]
    unit: Unit = "shot"
    limits: LimitsConfig = LimitsConfig()
    decoding: DecodingConfig = DecodingConfig()

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_variant_names(self.variants)
        for name in self.decoders:
            check_decoder_name(name)
        if len(set(self.noise)) < len(self.noise):
            raise ValueError("noise lists a rate twice")
        if not self.noise and not all(source.circuits for source in self.source):
            raise ValueError("noise must list at least one rate")
        return self


def _lowered(value: Any, key: str = "") -> Any:
    if isinstance(value, dict):
        if len({name.lower() for name in value}) < len(value):
            raise FtmapsError(f"two keys of {key or 'the config'} differ only in their letter case")
        return {name.lower(): _lowered(item, name.lower()) for name, item in value.items()}
    if isinstance(value, list):
        return [_lowered(item, key) for item in value]
    return value.lower() if isinstance(value, str) and key in _CASELESS else value


def read_config(path: PathLike) -> tuple[Config, str, Path]:
    """The config, its text, and the folder that its paths are relative to."""
    with naming(path):
        text = read_text(path)
        try:
            fields = _lowered(tomllib.loads(text))
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise FtmapsError(f"not valid TOML: {error}") from error
        if fields.get("version", VERSION) != VERSION:
            raise FtmapsError(f"the config has format version {fields['version']!r}; this release reads {VERSION}")
        if isinstance(fields.get("source"), dict):
            fields["source"] = [fields["source"]]
        try:
            return Config.model_validate(fields), text, Path(path).parent
        except ValidationError as error:
            raise _explained(min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")) from error


def _explained(problem: Any) -> FtmapsError:
    path = [part for part in problem["loc"] if isinstance(part, str)]
    if problem["type"] != "extra_forbidden":
        where = f"{'.'.join(path)}: " if path else ""
        return FtmapsError(where + problem["msg"].removeprefix("Value error, "))
    tables: dict[str, type[_Table]] = {
        "": Config,
        "source": SourceConfig,
        "limits": LimitsConfig,
        "decoding": DecodingConfig,
    }
    table = path[0] if len(path) > 1 else ""
    error = unknown_name(f"[{table}] key" if table else "key", path[-1], tables[table].model_fields)
    if table and path[-1] in Config.model_fields:
        return FtmapsError(f"{error} {path[-1]!r} belongs above the first [table].")
    return error
