"""Method `sa`: the truncated-moment formula on a network's quantile map, and quadrature over the final price."""

import numpy as np

from hsc_xl.arrays import Array
from hsc_xl.collocation.quantile_map import QuantileMap
from hsc_xl.pricing.batch import Batch, Values
from hsc_xl.surrogate.decoding import CONDITIONAL_LAYOUT, Joint, joint_values, quadrature
from hsc_xl.surrogate.features import CARRY, LAST, MEAN_FORWARD, Scales, law_table
from hsc_xl.surrogate.model import Model

SMOOTH_NODES, KINKED_NODES = 64, 320
_POINTS_AT_ONCE = 16_000


def marginal(model: Model, batch: Batch) -> Values:
    """Payoffs that depend on one statistic alone."""
    table = law_table(batch.laws)
    unit, sign, strikes, known = marginal_payoffs(table, batch)
    values = option_values(model.quantile_map(table), batch.rows, batch.statistic, sign, strikes, known)
    return Values(marginal_prices(table, batch, unit * values))


def marginal_payoffs(table: Array, batch: Batch) -> tuple[Array, Array, Array, Array]:
    """The unit of the map, and in that unit each option's sign, strike and known extreme."""
    unit = table[:, MEAN_FORWARD].take(batch.rows)
    if batch.strike_kind == "fixed":
        return unit, batch.sign, batch.k2 / unit, batch.known / unit
    if batch.statistic == "mean":  # a fixed strike on the average over the final price, under the stock measure
        return unit, batch.sign, batch.k1 * forwards(table).take(batch.rows) / unit, batch.known
    # A floating lookback is always exercised, so it needs only the extreme's mean: a call struck at 0.
    return unit, np.ones(unit.size), np.zeros(unit.size), batch.known / unit


def marginal_prices(table: Array, batch: Batch, values: Array) -> Array:
    if batch.strike_kind == "fixed" or batch.statistic == "mean":
        return values
    return batch.sign * (values - batch.k1 * forwards(table).take(batch.rows))


def forwards(table: Array) -> Array:
    return np.exp(table[:, CARRY] * table[:, LAST])


def option_values(maps: QuantileMap, rows: Array, statistic: str, sign: Array, strikes: Array, known: Array) -> Array:
    """E[(sign·(X − strike))+], where X is a map's variable, or the extreme of that and `known`."""
    if statistic == "mean":
        return maps.call(strikes, rows) + (sign < 0) * (strikes - maps.mean.take(rows))
    # First the option that gains from a further extreme, then its opposite by parity.
    if statistic == "max":
        beyond = np.maximum(strikes, known)
        values = maps.call(beyond, rows) + (beyond - strikes)
        return values + (sign < 0) * (strikes - known - maps.call(known, rows)) if (sign < 0).any() else values
    parity = strikes - maps.mean.take(rows)
    values = maps.call(np.minimum(strikes, known), rows) + parity
    return values - (sign > 0) * (parity + maps.call(known, rows)) if (sign > 0).any() else values


def joint(model: Model, batch: Batch, nodes: int) -> Values:
    """Fixed-and-floating payoffs: given the final price, each is a fixed-strike option on the conditional map."""
    table = law_table(batch.laws)
    outputs, scales = model.outputs(table)
    prices = np.empty(batch.rows.size)
    order, at_once = batch.rows.argsort(kind="stable"), _POINTS_AT_ONCE // nodes
    decoded = None
    for start in range(0, order.size, at_once):
        entries = order[start : start + at_once]
        laws = slice(batch.rows[entries[0]], batch.rows[entries[-1]] + 1)
        if laws != decoded:
            law_scales = Scales(*(scale[laws] for scale in scales))
            grid = JointGrid(joint_values(model.name, outputs[laws], law_scales, quadrature(nodes)), table[laws])
            decoded = laws
        prices[entries] = grid.prices(batch, entries, batch.rows[entries] - laws.start)
    return Values(prices)


class JointGrid:
    """The joint laws of statistic and final price for some rows of a law table."""

    def __init__(self, joint: Joint, table: Array) -> None:
        self.probabilities = joint.probabilities
        self.unit = table[:, MEAN_FORWARD]
        self.final = joint.final * (forwards(table) / self.unit)[:, None]  # in the unit of the maps
        self.maps = QuantileMap(CONDITIONAL_LAYOUT, joint.values.reshape(-1, CONDITIONAL_LAYOUT.values))

    def prices(self, batch: Batch, entries: Array, laws: Array, first_node: int = 0) -> Array:
        """With `first_node`, only the part of each price that comes from that node upwards."""
        nodes = self.final.shape[1]
        unit, final = self.unit[laws], self.final[laws, first_node:]
        strikes = batch.k1[entries, None] * final + (batch.k2[entries] / unit)[:, None]
        known = (batch.known[entries] / unit)[:, None]
        if batch.statistic != "mean":  # the maps leave out the last fixing, which would put an atom in them
            known = np.maximum(known, final) if batch.statistic == "max" else np.minimum(known, final)
        rows = laws[:, None] * nodes + np.arange(first_node, nodes)
        values = option_values(self.maps, rows, batch.statistic, batch.sign[entries, None], strikes, known)
        return unit * np.vecdot(values, self.probabilities[laws, first_node:])
