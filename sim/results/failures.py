"""What made a day bad."""

from collections import defaultdict
from operator import attrgetter
from typing import get_args

import numpy as np

from sim.agents.model import DayModel
from sim.kernel.records import NOBODY
from sim.results import audit
from sim.results.day import Account, Failure, FailureKind

_KINDS = get_args(FailureKind)
_FIELDS = ("kind", "leg", "trip", "first_trip", "costliest_site", "time_s", "amount", "missing_kwh")


def find_failures(model: DayModel) -> tuple[Failure, ...]:
    engine = model.engine
    ledgers = np.zeros((audit.LEDGERS, audit.FIRST_SITE + len(model.plan.sites)))
    findings = np.empty(audit.MOST_PER_LEG * len(engine.state.legs), audit.FINDING)
    findings = findings[: audit.audit(engine.state.directory, ledgers, findings)]
    lost_at = defaultdict(list)
    for lost in model.dispatcher.lost:
        lost_at[lost.leg].append(lost)
    failures = []
    rows = zip(*(findings[name].tolist() for name in _FIELDS), strict=True)
    for kind, leg, trip, first_trip, costliest, time_s, amount, missing_kwh in rows:
        block = model.block_of(engine.legs.block[leg])
        costliest_site = None if costliest == NOBODY else model.plan.sites[costliest].id
        cause = first_trip, Account(*missing_kwh), costliest_site
        failure = Failure(_KINDS[kind], block, trip, engine.site_id(leg), time_s, amount, *cause)
        if kind != audit.LOST_TRIP:
            failures.append(failure)
            continue
        for lost in lost_at[leg]:
            start_s = float(model.world.network.start_s[lost.trip])
            failures.append(failure._replace(trip=lost.trip, time_s=start_s, amount=lost.short_kwh))
    return tuple(sorted(failures, key=attrgetter("time_s")))
