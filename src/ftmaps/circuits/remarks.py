"""Facts for a picture of a circuit, kept in a comment such as `# ftmaps-device {"version": 1, ...}`."""

import json
import re
from typing import Any

import stim

from ftmaps.circuits.text import circuit_text
from ftmaps.support.errors import FtmapsError

_VERSION = 1


def remark_line(kind: str, **facts: Any) -> str:
    return f"# ftmaps-{kind} {json.dumps({'version': _VERSION, **facts}, separators=(',', ':'))}"


def read_remark(circuit: stim.Circuit, kind: str) -> dict[str, Any] | None:
    if not (match := re.search(rf"(?m)^# ftmaps-{kind} (.*)", circuit_text(circuit))):
        return None
    try:
        facts: dict[str, Any] = json.loads(match[1])
        version = facts["version"]
    except (ValueError, LookupError, TypeError, RecursionError) as error:
        raise FtmapsError(f"the circuit's ftmaps-{kind} comment is damaged") from error
    if version != _VERSION:
        raise FtmapsError(f"the ftmaps-{kind} comment has format version {version!r}; this release reads {_VERSION}")
    return facts
