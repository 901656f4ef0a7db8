"""Check that a circuit which was written for a code does measure that code. Its distance alone cannot show that."""

from collections.abc import Iterable

from ftmaps.algebra import gf2
from ftmaps.algebra.elimination import express
from ftmaps.algebra.paulis import commutators, product_texts
from ftmaps.circuits.text import circuit_from_text
from ftmaps.codes.code import Code
from ftmaps.codes.schedules import steady_stabilizers, unmeasured
from ftmaps.support.errors import FtmapsError, listing, warn


def check_measures_code(period: Iterable[str], code: Code) -> None:
    """`period` has the lines of one pass of the schedule, without ideal ends.

    It must learn every stabilizer. A dynamical code may take several passes, as the honeycomb code does.
    """
    promised, periods = code.stabilizers, 1 if code.kind != "dynamical" else None
    if code.kind == "dynamical":
        promised = steady_stabilizers(code.rounds)
        lasting = code.stabilizers[gf2.weights(commutators(code.stabilizers, gf2.stack(*code.rounds))) == 0]
        if never := [row for row, terms in enumerate(express(lasting, promised)) if terms is None]:
            warn(f"the schedule never measures the input stabilizers {listing(product_texts(lasting[never]), 3)}")
    if missing := unmeasured(promised, circuit_from_text("\n".join([*period, ""])), periods):
        raise FtmapsError(
            f"the rounds do not measure the stabilizers {listing(product_texts(promised[missing]), 3)}, "
            "so the circuit would not protect the code"
        )
