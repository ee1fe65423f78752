"""The one step from read values to a Trade, for formulas and book rows alike."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from hsc_xl.contracts.market import Market
from hsc_xl.contracts.option import Option
from hsc_xl.contracts.schedule import Schedule
from hsc_xl.contracts.trade import Trade, swaption
from hsc_xl.errors import HscError, InputError
from hsc_xl.heston.parameters import Heston
from hsc_xl.pricing.settings import Settings
from hsc_xl.tables.times import Clock
from hsc_xl.tables.words import SWAPTION


class Element(NamedTuple):
    """One price of a formula or a book: its trade, or why it has none."""

    label: str
    trade: Trade | HscError
    settings: Settings


def build_trade(
    product: str,
    spot: float,
    rates: tuple[float, float],
    heston: Heston,
    clock: Clock,
    schedule: Schedule,
    observed: Sequence[float],
    extreme: str | None,
    expiry: float | None,
    payment: float | None,
    notional: float,
    side: str,
    strike: Any,
    k1: Any,
) -> Trade:
    """`rates` are the rate and the dividend, or a swaption's shift and annuity. `expiry` and `payment` may be dates.

    The arguments that vary over a formula's grid come last.
    """
    if expiry is not None:
        expiry = clock.settlement("expiry", expiry, schedule.end)
    if payment is not None:
        payment = clock.settlement("payment", payment, schedule.end if expiry is None else expiry)
    if product != SWAPTION:
        option = Option(product, side, strike, schedule, k1, extreme, tuple(observed), expiry, payment)
        return Trade(option, Market(spot, rates[0], rates[1], heston), notional)
    if k1 is not None:
        raise InputError("k1 is given, but a swaption has none; leave it blank")
    return swaption(
        side, spot, strike, schedule, *rates, heston,
        observed=observed, extreme=extreme, expiry=expiry, payment=payment, notional=notional,
    )  # fmt: skip
