"""Turns evidence into margins."""

from typing import NamedTuple

import numpy as np

from coupling.loop.trials import Trial
from scenarios.margins import Margins
from scenarios.world import World


class Proposal(NamedTuple):
    margins: Margins
    why: tuple[str, ...]


class Remedies:
    def __init__(self, world: World) -> None:
        self.world = world
        self.level = 0.0
        self.base: Margins | None = None

    def propose(self, trial: Trial) -> Proposal | None:
        evidence, ids = trial.evidence, self.world.network.trips.id
        if trial.passes:
            return None
        if self.base is None:
            self.base = Margins(
                auxiliary_kw=max(float(np.quantile(evidence.auxiliary_kw, 0.95)), 0),
                energy_share=0.02,
                reserve_kwh=dict(zip(ids, (4 * np.array(evidence.spread_kwh)).tolist(), strict=True)),
                delay_s=dict(zip(ids, evidence.delay_s, strict=True)),
            )
        self.level = self.level * 1.3 or 1.0
        return Proposal(self.base.scaled(self.level), tuple(risk.text for risk in evidence.risks[:2]))

    def retreat(self) -> None:
        self.level *= 0.6
