"""Polynomials in x and y over GF(2), as papers write them."""

import re
import unicodedata
from collections.abc import Sequence

from ftmaps.support.errors import FtmapsError

Monomials = Sequence[tuple[int, int]]

_FACTOR = r"([xy])(?:\^?(\d{1,9})|\^(-\d{1,9})|\^[({](-?\d{1,9})[)}])?"
_TERM = re.compile(rf"(?:1|{_FACTOR})(?:\*?{_FACTOR})*")


def as_monomials(polynomial: Monomials | str) -> Monomials:
    """The exponents (i, j) of each term x^i y^j, from text such as `1 + x^3*y + y^-2`."""
    if not isinstance(polynomial, str):
        return polynomial
    text = unicodedata.normalize("NFKC", polynomial.replace("⁻", "^-")).replace("**", "^").lower()
    monomials = []
    for term in text.split("+"):
        # Spaces inside a number would join two numbers.
        joined = re.sub(r"(?<!\d)\s+|\s+(?!\d)", "", term)
        if not _TERM.fullmatch(joined):
            raise FtmapsError(
                f"in the polynomial {polynomial[:60]!r}, {term.strip()[:30]!r} is not a term such as 1, x or x^3*y^2"
            )
        exponents = {"x": 0, "y": 0}
        for variable, *power in re.findall(_FACTOR, joined):
            exponents[variable] += int("".join(power) or 1)
        monomials.append((exponents["x"], exponents["y"]))
    return monomials
