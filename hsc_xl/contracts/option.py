"""Options on the average, maximum or minimum A of the fixings: a call pays (A − k1·S − strike)+."""

import math
from typing import Final, Literal

import numpy as np

from hsc_xl.arrays import Numbers
from hsc_xl.contracts.schedule import TODAY, Schedule
from hsc_xl.errors import InputError, RangeError
from hsc_xl.frozen import frozen
from hsc_xl.limits import MAX_YEARS

FLOATING: Final = "floating"
PRODUCTS = ("asian", "lookback", "geometric", "european")


@frozen
class Option:
    """One contract, or a grid of them when `strike` or `k1` is an array; the two broadcast.

    A "floating" strike follows the market: the call pays (S − A)+. A European has one fixing, its expiry.
    `observed` holds the past fixings, oldest first, and optionally today's. `expiry` and `payment` are in years, and
    default to the last fixing and the expiry.
    """

    product: str
    call_put: str
    strike: Numbers | Literal["floating"]
    fixings: Schedule
    k1: Numbers | None = None
    extreme: str | None = None
    observed: tuple[float, ...] = ()
    expiry: float | None = None
    payment: float | None = None

    def __post_init__(self) -> None:
        if self.product not in PRODUCTS:
            raise InputError(f"product is {self.product!r}; use one of {', '.join(PRODUCTS)}")
        if self.call_put not in ("call", "put"):
            raise InputError(f"call_put is {self.call_put!r}; use call or put")
        if not (type(self.strike) is float and -math.inf < self.strike < math.inf and self.k1 is None):
            self._check_strikes()
        if self.product == "european" and self.fixings.size != 1:
            raise InputError(f"a European has one fixing, its expiry, but {self.fixings.size} were given")
        if self.extreme is not None:
            self._check_extreme()
        if len(self.observed) or self.fixings.past:
            self._check_observed()
        if self.expiry is not None or self.payment is not None:
            self._check_settlement()

    @property
    def expiry_time(self) -> float:
        return self.fixings.end if self.expiry is None else self.expiry

    @property
    def payment_time(self) -> float:
        return self.expiry_time if self.payment is None else self.payment

    def _check_strikes(self) -> None:
        if isinstance(self.strike, str):
            if self.strike != FLOATING:
                raise InputError(f"strike is {self.strike!r}; give a number or 'floating'")
            if self.k1 is not None:
                raise InputError("k1 cannot go with a floating strike; give k2 as a number, or leave k1 out")
        else:
            object.__setattr__(self, "strike", _finite("strike", self.strike))
        if self.k1 is not None:
            object.__setattr__(self, "k1", _finite("k1", self.k1))
            if np.any(np.less(self.k1, 0)):
                raise RangeError(f"k1 is {np.min(self.k1):g}; it must be 0 or more")
            try:
                np.broadcast(self.strike, self.k1)
            except ValueError:
                shapes = f"{np.shape(self.k1)} and {np.shape(self.strike)}"
                raise InputError(f"k1 and strike have shapes {shapes}, which do not broadcast") from None
        if self.product == "european" and (self.k1 is not None or isinstance(self.strike, str)):
            raise InputError("a European needs a numeric strike and no k1")

    def _check_extreme(self) -> None:
        if self.extreme not in ("max", "min"):
            raise InputError(f"extreme is {self.extreme!r}; use max or min")
        if self.product != "lookback":
            raise InputError(f"extreme is {self.extreme!r}, but the product is {self.product}; only lookbacks have one")
        watched = "min" if self.call_put == "call" else "max"
        if isinstance(self.strike, str) and self.extreme != watched:
            raise InputError(f"extreme is {self.extreme!r}, but a floating {self.call_put} watches the {watched}")

    def _check_observed(self) -> None:
        object.__setattr__(self, "observed", tuple(map(float, self.observed)))
        past, today, given = self.fixings.past, self.fixings.today, len(self.observed)
        already_paid = self.payment_time < -TODAY and given == 0
        if not (past <= given <= past + today or already_paid):
            or_today = f" (or {past + today} with today's)" if today else ""
            raise InputError(f"observed has {given} values, but {past} fixings{or_today} are before the valuation date")
        for value in self.observed:
            if not 0 < value < math.inf:
                raise RangeError(f"observed holds {value:g}; fixings must be positive numbers")

    def _check_settlement(self) -> None:
        for name, time, earlier, floor in (
            ("expiry", self.expiry_time, "last fixing", self.fixings.end),
            ("payment", self.payment_time, "expiry", self.expiry_time),
        ):
            if not floor - TODAY <= time < MAX_YEARS:
                raise RangeError(
                    f"{name} is at {time:g} years; it must be from the {earlier} ({floor:g}) to {MAX_YEARS:g} years"
                )


def _finite(name: str, value: Numbers) -> Numbers:
    try:
        values = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} is {value!r}; give a number or an array of numbers") from None
    if values.size == 0:
        raise InputError(f"{name} is empty; give at least one number")
    if not np.isfinite(values).all():
        raise RangeError(f"{name} holds {values[~np.isfinite(values)].flat[0]:g}; it must be a finite number")
    return values if values.ndim else float(values)
