"""Fixing times in years from the valuation date."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hsc_xl.arrays import Array
from hsc_xl.errors import InputError, LimitError, RangeError
from hsc_xl.frozen import named
from hsc_xl.limits import MAX_FIXINGS, MAX_YEARS

# Times within this of zero (a few hundredths of a second) are rounding noise around today.
TODAY = 1e-9


class Future(NamedTuple):
    """The fixings still to come. `listed` is None when they are evenly spaced, which saves storing them."""

    first: float
    last: float
    size: int
    listed: tuple[float, ...] | None = None

    def times(self) -> Array:
        if self.listed is not None:
            return np.array(self.listed)
        return np.linspace(self.first, self.last, self.size)


NO_FUTURE = Future(0.0, 0.0, 0)


class Schedule(NamedTuple):
    """Build one with `Schedule.even` or `Schedule.at`, or from dates with `dated_schedule`."""

    past: int
    today: int
    future: Future
    end: float  # time of the last fixing, negative once it has passed

    @property
    def size(self) -> int:
        return self.past + self.today + self.future.size

    @classmethod
    def even(cls, first: float, last: float, count: int) -> Schedule:
        """`count` evenly spaced fixings, both ends included."""
        check_count(count)
        if not (first > -MAX_YEARS and last < MAX_YEARS):
            raise _bad_time(last if first > -MAX_YEARS else first)
        if count == 1 and first != last:
            raise RangeError(f"one fixing cannot be at both {first:g} and {last:g}; give the same time twice")
        if count > 1 and not first < last:
            raise RangeError(f"the first fixing ({first:g}) must come before the last ({last:g})")
        if first > TODAY:
            return named(cls, (0, 0, named(Future, (first, last, count, None)), last))
        return cls.at(np.linspace(first, last, count))

    @classmethod
    def at(cls, times: Sequence[float] | Array) -> Schedule:
        """Fixings at increasing year fractions. Negative times have passed, and 0 is today."""
        values = np.asarray(times, dtype=float).ravel()
        check_count(values.size)
        rising = values[1:] > values[:-1]
        if not (rising.all() and values[0] > -MAX_YEARS and values[-1] < MAX_YEARS):
            for value in values.tolist():
                if not abs(value) < MAX_YEARS:
                    raise _bad_time(value)
            at = int(rising.argmin())
            raise RangeError(
                f"fixings must be in increasing order, but number {at + 2} ({values[at + 1]:g}) "
                f"does not come after number {at + 1} ({values[at]:g})"
            )
        return cls.split(values, 0 if values[0] > TODAY else int(values.searchsorted(-TODAY)))

    @classmethod
    def split(cls, times: Array, past: int) -> Schedule:
        """From checked times, of which the first `past` have passed. Under 30/360 two dates can share a time."""
        known = past if past == times.size or times[past] > TODAY else int(times.searchsorted(TODAY, "right"))
        ahead = times[known:].tolist()
        if not ahead:
            return cls(past, known - past, NO_FUTURE, float(times[-1]) if known == past else 0.0)
        listed = tuple(ahead) if len(ahead) > 2 else None
        return cls(past, known - past, Future(ahead[0], ahead[-1], len(ahead), listed), ahead[-1])


def check_count(count: int) -> None:
    if count < 1:
        raise InputError(f"there are {count} fixings; give at least one")
    if count > MAX_FIXINGS:
        raise LimitError(f"there are {count:,} fixings; the limit is {MAX_FIXINGS:,}")


def _bad_time(value: float) -> RangeError:
    hint = "" if math.isnan(value) else "; dates need a valuation_date"
    return RangeError(f"fixings holds {value:g}; times must be within {MAX_YEARS:g} years of today{hint}")
