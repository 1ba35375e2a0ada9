"""The offers in merit order, for a first guess at each interval's price."""

from typing import NamedTuple

import numpy as np

from ...data.arrays import Bools, Floats


class SupplyCurve(NamedTuple):
    """Arrays are intervals by units, with the segments in front where there are any."""

    pmin_mw: Floats
    pmin_usd_per_h: Floats
    width_mw: Floats
    price_usd_per_mwh: Floats
    may_be_off: Bools

    def merit_order_prices(self, load_mw: Floats) -> Floats:
        """By interval, with no ramps, starts or network. A unit that may be off asks its average cost at Pmax."""
        pmax_mw = self.pmin_mw + self.width_mw.sum(axis=0)
        pmax_usd_per_h = self.pmin_usd_per_h + (self.width_mw * self.price_usd_per_mwh).sum(axis=0)
        least_price = np.full(pmax_mw.shape, -np.inf)
        np.divide(pmax_usd_per_h, pmax_mw, out=least_price, where=self.may_be_off & (pmax_mw > 0))
        mw = np.concatenate([self.pmin_mw[None], self.width_mw])
        price = np.concatenate([least_price[None], np.maximum(self.price_usd_per_mwh, least_price)])
        prices = np.zeros(len(load_mw))
        for t, needed_mw in enumerate(load_mw.tolist()):
            is_offered = (mw[:, t] > 0) & np.isfinite(price[:, t])
            if is_offered.any():
                offered_price = price[:, t][is_offered]
                order = np.argsort(offered_price)
                total_mw = mw[:, t][~is_offered].sum() + np.cumsum(mw[:, t][is_offered][order])
                prices[t] = offered_price[order[np.searchsorted(total_mw[:-1], needed_mw)]]
        return prices
