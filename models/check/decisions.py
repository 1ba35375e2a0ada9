"""What a result says was decided in each interval."""

from dataclasses import dataclass

import numpy as np

from ...data.arrays import Floats
from .certificate import Certificate
from .inputs.conditions import Conditions


@dataclass(frozen=True)
class Decisions:
    """Rows by elements. They come from the certificate, and the published tables then fill in the binding rows."""

    output_mw: Floats
    on: Floats
    up_mw: Floats  # contingency reserve
    down_mw: Floats
    award_mw: Floats  # rows by products by units
    offline_award_mw: Floats
    link_mw: Floats
    energy_mwh: Floats
    deficit_mwh: Floats
    threshold_mw: Floats  # one column
    loss_mw: Floats  # by island
    shortage_mw: Floats  # by island

    @classmethod
    def of(cls, certificate: Certificate, conditions: Conditions) -> "Decisions":
        def by_product(item: str) -> Floats:
            awards_mw = np.zeros((certificate.rows, len(conditions.products), len(conditions.case.units.names)))
            for number in range(len(conditions.products)):
                awards_mw[:, number] = certificate.dense(item, number)
            return awards_mw

        return cls(
            output_mw=certificate.dense("output"),
            on=certificate.dense("on"),
            up_mw=certificate.dense("reserve", 1),
            down_mw=certificate.dense("reserve", -1),
            award_mw=by_product("award"),
            offline_award_mw=by_product("offline_award"),
            link_mw=certificate.dense("transfer"),
            energy_mwh=certificate.dense("energy"),
            deficit_mwh=certificate.dense("energy_deficit"),
            threshold_mw=certificate.dense("threshold"),
            loss_mw=conditions.islands.at_first_buses(certificate.dense("losses")),
            shortage_mw=conditions.islands.at_first_buses(certificate.dense("shortage")),
        )

    def reserve_mw(self, sign: int) -> Floats:
        return self.up_mw if sign > 0 else self.down_mw

    def held_mw(self, conditions: Conditions, sign: int) -> Floats:
        """By unit: its online awards one way."""
        return self.award_mw[:, [n for n, each in enumerate(conditions.products) if each.sign == sign]].sum(axis=1)
