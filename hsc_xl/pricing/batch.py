"""Claims as columns, with one entry for each strike, and each distinct law listed once."""

import math
from collections.abc import Iterator, Sequence
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from hsc_xl.arrays import Array, Numbers
from hsc_xl.heston.law import Law
from hsc_xl.pricing.claim import Claim

_SHAPE = attrgetter("shape")


class Batch(NamedTuple):
    claims: Sequence[Claim]
    laws: list[Law]
    anchors: list[Law | None]
    rows: Array  # index into `laws`
    sign: Array
    known: Array
    scale: Array
    k1: Array
    k2: Array

    @property
    def statistic(self) -> str:
        """Claims in a batch share this and `strike_kind`, except in a simulation, where they share paths anyway."""
        return self.claims[0].statistic

    @property
    def strike_kind(self) -> str:
        return self.claims[0].strike_kind

    def by_law(self) -> Iterator[tuple[int, Array]]:
        """Each law's index, and the entries that use it."""
        order = self.rows.argsort(kind="stable")
        return enumerate(np.split(order, np.bincount(self.rows).cumsum()[:-1]))


class Values(NamedTuple):
    """For each entry of a batch, before its scale."""

    price: Array
    std_error: Array | None = None


def gather(claims: Sequence[Claim]) -> Batch:
    index: dict[tuple[Law, Law | None], int] = {}
    rows = [index.setdefault((claim.law, claim.anchor), len(index)) for claim in claims]
    _, _, _, sign, k1, k2, known, scale, shapes, _ = zip(*claims, strict=True)
    if any(shapes):
        columns = np.array([rows, sign, known, scale]).repeat([np.size(strikes) for strikes in k2], axis=1)
        strikes = np.concatenate(k1, axis=None), np.concatenate(k2, axis=None)
    else:
        columns = np.array([rows, sign, known, scale, k1, k2])
        strikes = columns[4], columns[5]
    laws, anchors = [key[0] for key in index], [key[1] for key in index]
    return Batch(claims, laws, anchors, columns[0].astype(int), columns[1], columns[2], columns[3], *strikes)


def scatter(values: Array, claims: Sequence[Claim]) -> list[Numbers]:
    """Back to a number or an array for each claim."""
    if not any(map(_SHAPE, claims)):
        return values.tolist()
    parts: list[Numbers] = []
    start = 0
    for claim in claims:
        stop = start + math.prod(claim.shape or ())
        parts.append(values[start:stop].reshape(claim.shape) if claim.shape else float(values[start]))
        start = stop
    return parts
