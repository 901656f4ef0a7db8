"""The named noise models, and the settings that choose one."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from ftmaps.support.errors import FtmapsError, check_probability, unknown_name

IDEAL = "ideal"  # The tag of an operation that no noise model touches.
HERALD = "herald"  # The tag of the detectors that a model adds for its erasures.


class GateRules(NamedTuple):
    """Rates as multiples of p. Gates and idle qubits depolarize, and `waiting` is more beside a measurement or reset.

    `pairs` says how two qubits are measured together: `alike` one qubit, by 32 `cases`, or by no rule.
    """

    one_qubit: float
    two_qubit: float
    idle: float
    after_reset: float
    before_measurement: float = 0
    result: float = 0
    after_measurement: float = 0
    waiting: float = 0
    pairs: str = ""


# The middle three are from the honeycomb papers of Gidney and co-authors, arXiv:2108.10457 and arXiv:2202.11845.
GATE_MODELS = {
    "uniform": GateRules(1, 1, 1, 1, result=1, after_measurement=1, pairs="alike"),
    "sd6": GateRules(1, 1, 1, 1, before_measurement=1),
    "si1000": GateRules(0.1, 1, 0.1, 2, result=5, after_measurement=1, waiting=2, pairs="alike"),
    "em3": GateRules(0, 0, 1, 0.5, before_measurement=0.5, pairs="cases"),
}
WIRE_MODELS = ("flips", "depolarizing", "erasure")
NOISE_MODELS = (*WIRE_MODELS, *GATE_MODELS)


@dataclass(frozen=True)
class NoiseSpec:
    """A `model` at a `rate`, which replaces a source's own noise, and `erasure` on top. Any may be left out."""

    rate: float | None = None
    model: str | None = None
    bias: float | None = None
    erasure: float | None = None

    def __post_init__(self) -> None:
        if self.model not in (None, *NOISE_MODELS):
            raise unknown_name("noise model", str(self.model), NOISE_MODELS)
        if self.rate is None and (self.model or self.bias is not None):
            raise FtmapsError(f"the {self.name} noise model needs a rate: pass --noise")
        if self.bias is not None and self.name != "depolarizing":
            raise FtmapsError(f"a bias belongs to the depolarizing model, not to {self.name}")
        if self.bias is not None and not self.bias >= 0:
            raise FtmapsError(f"the bias cannot be {self.bias}")
        check_probability(self.erasure or 0, "the erasure rate")
        check_probability(self.rate or 0, "the noise rate")
        if self.rules and (most := max(self.rules[:-1]) * (self.rate or 0)) > 1:
            raise FtmapsError(f"{self.name} at {self.rate} would have a probability of {most:g}")

    @property
    def name(self) -> str:
        """The model's name, or the default one."""
        return self.model or ("flips" if self.bias is None else "depolarizing")

    @property
    def rules(self) -> GateRules | None:
        """Those of a model on gates. A model on wires has none."""
        return GATE_MODELS.get(self.name)

    @property
    def is_plain(self) -> bool:
        """Whether it says no more than a rate of flips, which any complex can take."""
        return self.model is None and self.bias is None and not self.erasure

    @property
    def erasure_rate(self) -> float:
        """That of the model and of the added erasure together."""
        own = self.rate or 0.0 if self.name == "erasure" else 0.0
        return float(own + (self.erasure or 0.0) * (1 - own))

    @property
    def flip_rate(self) -> float:
        """Under a model on wires, that of a result or of a cluster's vertex."""
        return float(self.rate or 0.0) if self.name in ("flips", "depolarizing") else 0.0

    @property
    def result_rate(self) -> float:
        """The rate at which a measurement reports the wrong result."""
        if rules := self.rules:
            return float(f"{(rules.result + rules.before_measurement) * (self.rate or 0):.15g}")
        return self.flip_rate

    def on_gates(self) -> "NoiseSpec":
        """The same for a circuit in gates, whose default model is `uniform`."""
        return (
            replace(self, model="uniform")
            if self.model is None and self.bias is None and self.rate is not None
            else self
        )

    def wire_channels(self) -> list[str]:
        """The Pauli noise on a wire in one layer, as instructions without their targets."""
        if not (rate := self.flip_rate):
            return []
        if self.name == "flips":
            return [f"X_ERROR({rate!r})", f"Z_ERROR({rate!r})"]
        if self.bias is None:
            return [f"DEPOLARIZE1({rate!r})"]
        x = 0.0 if math.isinf(self.bias) else rate / (2 * (self.bias + 1))
        return [f"PAULI_CHANNEL_1({x!r}, {x!r}, {rate - 2 * x!r})"]
