"""Random fixing schedules of the kinds that trades have. Each function returns the times still to come."""

import math

import numpy as np

from hsc_xl.arrays import Array
from hsc_xl.contracts.schedule import Future
from hsc_xl.surrogate.shape import shape_of

DAY = 1 / 365
_EPOCH = np.datetime64("2026-01-01")


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def even(rng: np.random.Generator) -> Future:
    last = log_uniform(rng, 0.9 * DAY, 10.5) if rng.random() < 0.35 else log_uniform(rng, 0.04, 10.5)
    size = int(log_uniform(rng, 2, 300) if rng.random() < 0.96 else log_uniform(rng, 300, 2800))
    kind = rng.random()
    if kind < 0.36:
        first = last / size
    elif kind < 0.46:  # a trade between two fixings
        first = last / size * rng.uniform(0.01, 1)
    elif kind < 0.53:  # the moments before a fixing
        first = last / size * rng.uniform(0.005, 0.4) ** 2
    elif kind < 0.92:
        first = last * rng.uniform(0.001, 0.999)
    else:  # a short window just before expiry
        first = last * (1 - rng.uniform(0.005, 0.45) ** 2)
    return Future(first, last, size)


def collapsing(rng: np.random.Generator) -> Future:
    """The two limits of even spacing: a first fixing that is about to pass, and a window that closes to a point."""
    last = log_uniform(rng, 0.04, 10.5)
    size = int(log_uniform(rng, 2, 13) if rng.random() < 0.55 else log_uniform(rng, 2, 200))
    sliver = 1e-7 if rng.random() < 0.35 else 1e-7 + rng.uniform(0, 0.25) ** 2
    return Future(last * sliver / size if rng.random() < 0.7 else last * (1 - sliver), last, size)


def business_days(rng: np.random.Generator) -> Future:
    today, calendar = _calendar(rng)
    size = int(log_uniform(rng, 2, 270) if rng.random() < 0.97 else log_uniform(rng, 270, 2600))
    start = today + _wait(rng, 1)
    return _future(rng, today, np.busday_offset(start, np.arange(size), "forward", busdaycal=calendar))


def weeks(rng: np.random.Generator) -> Future:
    today, calendar = _calendar(rng)
    step = int(rng.choice([7, 7, 7, 14, 3]))
    dates = today + _wait(rng, step) + step * np.arange(int(log_uniform(rng, 2, 530)))
    if rng.random() < 0.3:
        dates = np.append(dates, dates[-1] + rng.integers(1, step))
    return _future(rng, today, np.unique(np.busday_offset(dates, 0, "forward", busdaycal=calendar)))


def month_ends(rng: np.random.Generator) -> Future:
    today, calendar = _calendar(rng)
    step = int(rng.choice([1, 1, 1, 1, 1, 3, 6]))
    first = (today + _wait(rng, 1) + 5).astype("datetime64[M]") + 1 if rng.random() < 0.4 else None
    first = today.astype("datetime64[M]") + 1 if first is None else first
    months = first + step * np.arange(int(log_uniform(rng, 2, 1 + 120 / step)) + 1)
    dates = np.busday_offset(months.astype("datetime64[D]") - 1, 0, "backward", busdaycal=calendar)
    return _future(rng, today, dates[dates > today])


def uneven(rng: np.random.Generator) -> Future:
    """Any pattern of gaps, out to the limit that the domain check allows."""
    base = even(rng)
    count = min(max(base.size - 1, 2), 400)
    kind = rng.random()
    if kind < 0.35:
        gaps = rng.gamma(log_uniform(rng, 0.4, 8), size=count)
    elif kind < 0.7:
        gaps = 1 + rng.uniform(0.5, 6) * (rng.random(count) < log_uniform(rng, 0.5 / count, 0.8))
    else:
        gaps = np.exp(rng.normal(size=4) @ np.cos(np.outer(np.arange(1, 5), np.linspace(0, np.pi, count))))
    regular = np.linspace(base.first, base.last, count + 1)
    times = base.first + (base.last - base.first) * np.append(0, np.cumsum(gaps)) / gaps.sum()
    excess = shape_of(tuple(times.tolist())).unevenness / rng.uniform(0.3, 1.05)
    return _listed(regular + (times - regular) / max(excess, 1))


def _calendar(rng: np.random.Generator) -> tuple[np.datetime64, np.busdaycalendar]:
    """Today, and a calendar whose holidays come singly or in short runs."""
    starts = _EPOCH + rng.integers(0, 16 * 365, rng.choice([0, 60, 130]))
    holidays = np.concatenate([starts, starts[::3] + 1, starts[::6] + 3])
    return _EPOCH + rng.integers(0, 365), np.busdaycalendar(holidays=holidays)


def _wait(rng: np.random.Generator, step: int) -> int:
    """Days to the first fixing: within one step for a running trade."""
    return int(rng.integers(1, step + 1) if rng.random() < 0.55 else log_uniform(rng, 2, 900))


def _future(rng: np.random.Generator, today: np.datetime64, dates: Array) -> Future:
    return _listed((dates - today).astype(float) / (365 if rng.random() < 0.8 else 360))


def _listed(times: Array) -> Future:
    listed = tuple(times.tolist())
    return Future(listed[0], listed[-1], len(listed), listed if len(listed) > 2 else None)
