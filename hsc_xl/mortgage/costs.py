"""The cost of every offer in every scenario, through the same swaption and engine as HSC_LOOKBACK_SWPTN.

Per unit of annuity, with K the offered rate, R the mortgage rate at closing and L the most the client can still pay:

    cost = (R − K) + (K − L) + (L − the lowest rate still to be observed)+

The first term is the forward part, and the other two are the option part. The last is a receiver swaption on the
minimum: a fixed lock has none, and a lower-at-closing lock observes closing alone. Its price scales with the shifted
rate, so all offers and rate moves that share parameters and dates are one trade with an array of relative strikes.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np

from hsc_xl.arrays import Array
from hsc_xl.contracts.schedule import Schedule
from hsc_xl.contracts.trade import Trade, swaption
from hsc_xl.errors import HscError, RangeError
from hsc_xl.mortgage.annuity import Loans, annuities_and_rates, groups
from hsc_xl.mortgage.assumptions import Scenario
from hsc_xl.mortgage.curve import DAYS_A_YEAR, ZeroCurve
from hsc_xl.mortgage.model import RateModel, nearest_models, with_volatility
from hsc_xl.mortgage.offer import FIXED, LOWEST_IN_PERIOD, Offer
from hsc_xl.pricing.engine import price_many
from hsc_xl.pricing.settings import METHODS, Settings

METHODS_USED = ("exact", *METHODS[1:])
STRIKES_AT_ONCE = 200_000


class Costs(NamedTuple):
    """(offers, scenarios) arrays. The parts are rates; `option` is NaN where `failures` says why."""

    annuity: Array
    swap_rate: Array
    forward: Array
    option: Array
    std_error: Array
    method: Array  # positions in METHODS_USED
    failures: Array  # of HscError or None

    def per_unit_lent(self) -> Array:
        return self.annuity * (self.forward + self.option)


class _Ladder(NamedTuple):
    """A trade, the cells of `Costs` that its strikes stand for, and what turns its prices into rates."""

    trade: Trade
    cells: tuple[Array, Array]
    scale: Array


def monitoring_schedule(days_to_closing: int, monitoring_days: int) -> Schedule:
    """The dates after today, counted back from closing. On the closing day itself, today is the one date left."""
    count = max(1, -(-days_to_closing // monitoring_days))
    first = days_to_closing - (count - 1) * monitoring_days
    return Schedule.even(first / DAYS_A_YEAR, days_to_closing / DAYS_A_YEAR, count)


class CostModel:
    """Prices one list of offers. All its calls together stay within `settings.max_path_steps`."""

    def __init__(
        self,
        offers: Sequence[Offer],
        curve: ZeroCurve,
        model: RateModel,
        today: date,
        monitoring_days: int,
        settings: Settings,
        on_simulation: Callable[[int, float], None] | None = None,
    ) -> None:
        self._curve, self._today, self._monitoring_days = curve, today, monitoring_days
        self._settings, self._on_simulation = settings, on_simulation
        self.loans = Loans.of([offer.loan for offer in offers])
        self.days_to_closing = np.array([(offer.closing_date - today).days for offer in offers], dtype=int)
        self._models, self.model_tenors = nearest_models(model, self.loans.fixed_months)
        self._has_option = np.array([offer.lock_type != FIXED for offer in offers], dtype=bool)
        self._looks_back = np.array([offer.lock_type == LOWEST_IN_PERIOD for offer in offers], dtype=bool)
        # Less the spread, these compare with the swap rate.
        self._offered = np.array([offer.loan.rate - offer.spread for offer in offers], dtype=float)
        self._strike = np.array([offer.highest_payable - offer.spread for offer in offers], dtype=float)

    def costs(self, scenarios: Sequence[Scenario], only: Array | None = None, method: str | None = None) -> Costs:
        """`only` marks the offers whose options are wanted, and `method` overrides that of the settings."""
        annuity, swap_rate = self._annuities_and_rates(scenarios)
        shape = annuity.shape
        gained = np.broadcast_to((self._offered - self._strike)[:, None], shape)
        costs = Costs(
            annuity,
            swap_rate,
            forward=swap_rate - self._offered[:, None],
            option=gained.copy(),
            std_error=np.zeros(shape),
            method=np.zeros(shape, dtype=np.int8),
            failures=np.full(shape, None),
        )
        wanted = np.flatnonzero(self._has_option if only is None else self._has_option & only)
        batch: list[_Ladder] = []
        strikes = 0
        for ladder in self._ladders(wanted, scenarios, costs):
            batch.append(ladder)
            strikes += ladder.scale.size
            if strikes >= STRIKES_AT_ONCE:
                self._price(batch, costs, method)
                batch, strikes = [], 0
        self._price(batch, costs, method)
        return costs

    def _annuities_and_rates(self, scenarios: Sequence[Scenario]) -> tuple[Array, Array]:
        annuity, swap_rate = np.empty((2, self.days_to_closing.size, len(scenarios)))
        delays = np.array([scenario.delay_days for scenario in scenarios])
        moves = np.array([scenario.move for scenario in scenarios])
        for columns in groups(delays):
            annuity[:, columns], swap_rate[:, columns] = annuities_and_rates(
                self.loans, self._curve, self._today, self.days_to_closing + delays[columns[0]], moves[columns]
            )
        return annuity, swap_rate

    def _ladders(self, wanted: Array, scenarios: Sequence[Scenario], costs: Costs) -> Iterator[_Ladder]:
        dynamics = defaultdict(list)
        for column, scenario in enumerate(scenarios):
            dynamics[scenario.volatility_factor, scenario.volatility_added, scenario.delay_days].append(column)
        for positions in groups(self.model_tenors[wanted], self.days_to_closing[wanted], self._looks_back[wanted]):
            rows = wanted[positions]
            model, days = self._models[self.model_tenors[rows[0]]], int(self.days_to_closing[rows[0]])
            for (factor, added, delay), columns in dynamics.items():
                cells = self._above_floor(rows, np.array(columns), model.shift, costs)
                if not cells[0].size:
                    continue
                shifted_rate = costs.swap_rate[cells] + model.shift
                relative = (self._strike[cells[0]] + model.shift) / shifted_rate
                # Any level would do; this one keeps every strike a rate that `swaption` accepts.
                level = 0.5 / max(1.0, float(np.abs(relative).max()))
                step = self._monitoring_days if self._looks_back[rows[0]] else max(1, days + delay)
                try:
                    heston = with_volatility(model.heston, factor, added)
                    fixings = monitoring_schedule(days + delay, step)
                    trade = swaption("receiver", level, level * relative, fixings, 0.0, 1.0, heston)
                except HscError as error:
                    _fail(costs, cells, error)
                else:
                    yield _Ladder(trade, cells, shifted_rate / level)

    def _above_floor(self, rows: Array, columns: Array, shift: float, costs: Costs) -> tuple[Array, Array]:
        """The cells whose swap rate the model can start from. The others fail."""
        row, column = rows.repeat(columns.size), np.tile(columns, rows.size)
        rates = costs.swap_rate[row, column]
        above = rates + shift > 0
        if above.all():
            return row, column
        error = RangeError(
            f"the swap rate falls as far as {rates.min():.3%} and shift is {shift:.3%}; the rate must stay above "
            "minus the shift, so use parameters fitted with a larger one"
        )
        _fail(costs, (row[~above], column[~above]), error)
        return row[above], column[above]

    def _price(self, batch: list[_Ladder], costs: Costs, method: str | None) -> None:
        settings = self._settings if method is None else replace(self._settings, method=method)
        results = price_many([ladder.trade for ladder in batch], settings, on_simulation=self._spend)
        for (_, cells, scale), result in zip(batch, results, strict=True):
            if isinstance(result, HscError):
                _fail(costs, cells, result)
            else:
                costs.option[cells] += scale * result.price
                costs.std_error[cells] = scale * result.std_error
                costs.method[cells] = METHODS_USED.index(result.method)

    def _spend(self, trades: int, path_steps: float) -> None:
        self._settings = replace(self._settings, max_path_steps=max(0.0, self._settings.max_path_steps - path_steps))
        if self._on_simulation is not None:
            self._on_simulation(trades, path_steps)


def _fail(costs: Costs, cells: tuple[Array, Array], error: HscError) -> None:
    costs.option[cells] = np.nan
    costs.failures[cells] = error
