"""The synthetic pipeline against a simulation that shares no code with the pricer.

It takes daily Euler steps on scrambled Sobol points, rolls each loan's balance forward month by month, and applies
the three payoffs as they are defined, with no split into forward and swaption.
"""

import calendar
from datetime import date

import numpy as np
import pytest
from scipy.special import ndtri
from scipy.stats import qmc

from hsc_xl.mortgage.pipeline import value_pipeline
from hsc_xl.mortgage.synthetic import CURVE, MODELS, VALUATION_DATE, synthetic_offers

DAY = 1 / 365
BATCHES, PATHS = 8, 16384


def discount(day):
    time = (day - VALUATION_DATE).days * DAY
    return np.exp(-np.interp(time, CURVE.times, CURVE.rates) * time)


def annuity_and_forward(offer):
    loan, start = offer.loan, offer.closing_date
    balance, annuity, floating, before = 1.0, 0.0, 0.0, discount(start)
    for month in range(round(12 * loan.fixed_period)):
        years, index = divmod(start.month + month, 12)
        last_day = calendar.monthrange(start.year + years, index + 1)[1]
        after = discount(date(start.year + years, index + 1, min(start.day, last_day)))
        annuity += balance * after / 12
        floating += balance * (before - after)
        left, interest = 12 * loan.maturity - month, loan.rate / 12
        repaid = {"annuity": interest / ((1 + interest) ** left - 1), "linear": 1 / left, "interest_only": 0}
        balance *= (1 - repaid[loan.repayment]) * (1 - loan.prepayment) ** (1 / 12)
        before = after
    return annuity, floating / annuity


def brownian_steps(days, seed):
    """Two (days, PATHS) arrays of increments. Principal components put the first Sobol coordinates to best use."""
    times = np.arange(1, days + 1) * DAY
    variances, vectors = np.linalg.eigh(np.minimum.outer(times, times))
    steps = np.diff((vectors * np.sqrt(variances))[:, ::-1], axis=0, prepend=0)
    normals = ndtri(qmc.Sobol(2 * days, rng=seed).random(PATHS).T + 2.0**-31)
    return steps @ normals[0::2], steps @ normals[1::2]


def relative_paths(heston, rate_steps, other_steps):
    """(days + 1, PATHS): the shifted rate over its starting value."""
    variance, logs = np.full(PATHS, heston.v0), [np.zeros(PATHS)]
    for rate_step, other_step in zip(rate_steps, other_steps, strict=True):
        positive = np.maximum(variance, 0)
        logs.append(logs[-1] - positive * DAY / 2 + np.sqrt(positive) * rate_step)
        shock = heston.rho * rate_step + np.sqrt(1 - heston.rho**2) * other_step
        variance = variance + heston.kappa * (heston.vbar - positive) * DAY + heston.gamma * np.sqrt(positive) * shock
    return np.exp(logs)


def simulated_costs(offers):
    """(BATCHES, offers, 2): each offer's cost, and the part of it beyond a fixed lock's."""
    legs = [annuity_and_forward(offer) for offer in offers]
    days = [(offer.closing_date - VALUATION_DATE).days for offer in offers]
    costs = np.empty((BATCHES, len(offers), 2))
    for batch in range(BATCHES):
        steps = brownian_steps(max(days), batch)
        paths = {tenor: relative_paths(model.heston, *steps) for tenor, model in MODELS.items()}
        for at, (offer, (annuity, forward), closing) in enumerate(zip(offers, legs, days, strict=True)):
            tenor = min(MODELS, key=lambda listed: abs(listed - offer.loan.fixed_period))
            shift, offered = MODELS[tenor].shift, offer.loan.rate
            rates = (forward + shift) * paths[tenor][closing:0:-3] - shift + offer.spread
            if offer.lock_type == "fixed":
                paid = offered
            elif offer.lock_type == "lower_at_closing":
                paid = np.minimum(offered, rates[0])
            else:
                paid = np.minimum(min(offered, offer.lowest_rate), rates.min(axis=0))
            costs[batch, at] = offer.amount * annuity * np.array([np.mean(rates[0] - paid), np.mean(offered - paid)])
    return costs


def test_total_is_within_a_fifth_of_a_percent_of_the_option_part():
    offers = synthetic_offers()
    totals = simulated_costs(offers).sum(axis=1)
    cost, option = totals.mean(axis=0)
    std_error = totals.std(axis=0, ddof=1) / np.sqrt(BATCHES)
    pipeline = value_pipeline(offers, CURVE, MODELS, VALUATION_DATE, scenarios=())
    ours = pipeline.totals()
    print(f"option part {ours.option_cost:,.0f} against {option:,.0f} ± {std_error[1]:,.0f}")
    print(f"cost {ours.cost:,.0f} against {cost:,.0f} ± {std_error[0]:,.0f}")

    assert not pipeline.rejected
    assert set(pipeline.values.method) == {"exact", "sa"}
    assert std_error.max() < 0.0005 * option, "the simulation is too noisy to be the judge"
    assert ours.option_cost == pytest.approx(option, abs=0.002 * option)
    assert ours.cost == pytest.approx(cost, abs=0.002 * option)
