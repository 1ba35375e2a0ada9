"""An interval with the commitment of its online fast-start units relaxed, so that they can set the price (ELMP)."""

from dataclasses import replace

import numpy as np

from ...data.case import Offers
from ..clearing.period import DispatchInterval


def relaxed(period: DispatchInterval) -> DispatchInterval | None:
    """Each may run from 0 MW, on the convex envelope of its cost with a hot start spread over its minimum run."""
    data = period.grid.case.units.commitment
    offers = period.offers
    fast = data.fast_start & period.online & (period.pmax_mw > 0)
    if not fast.any():
        return None
    width = np.column_stack([offers.start_mw, offers.width_mw])
    fixed_usd = offers.start_usd_per_h + data.startup_usd[:, 0] / np.maximum(data.min_up_h, 1)
    mw = np.cumsum(width, axis=1)
    usd = np.cumsum(np.column_stack([fixed_usd, offers.width_mw * offers.price_usd_per_mwh]), axis=1)
    mean = np.divide(usd, mw, out=np.full(mw.shape, np.inf), where=mw > 0).min(axis=1, keepdims=True)
    price = np.column_stack([offers.price_usd_per_mwh[:, 0], offers.price_usd_per_mwh])
    price[fast] = np.maximum(price, mean)[fast]
    price[fast, 0] = mean[fast, 0]
    width[~fast, 0] = 0
    envelope = Offers(offers.start_mw * ~fast, offers.start_usd_per_h * ~fast, width, price)
    return replace(period, offers=envelope, pmin_mw=period.pmin_mw * ~fast, low_mw=period.low_mw * ~fast)
