"""Bounds on a distance."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Bounds:
    """A proved `lower` bound, and the weight of a logical error that was found. Both are None if there is none."""

    lower: int | None
    upper: int | None

    def __str__(self) -> str:
        if self.lower is None:
            return "none"
        if self.upper is None:
            return f"at least {self.lower}"
        return (
            f"exactly {self.lower}" if self.lower == self.upper else f"at least {self.lower} and at most {self.upper}"
        )
