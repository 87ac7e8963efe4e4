"""Importing this loads the simulator and compiles its kernel, which a worker can do before there is a plan."""

import numpy as np

import sim.simulator  # noqa: F401
from sim.kernel import kernel_for, records

BLANK = records.State(
    rules=np.zeros(0, records.RULES),
    events=np.zeros(0, records.EVENT),
    places=np.zeros(0, np.intp),
    buses=np.zeros(0, records.BUS),
    legs=np.zeros(0, records.LEG),
    marks=np.zeros(0, records.MARK),
    steps=np.zeros(0, records.STEP),
    sites=np.zeros(0, records.SITE),
    changes=np.zeros(0, records.CHANGE),
    visits=np.zeros(0, records.VISIT),
    queues=np.zeros(0, records.QUEUE),
    passengers=np.zeros(0, records.PASSENGER),
    service=np.zeros(0, records.SERVICE),
    visit_log=np.zeros(0, records.VISIT_LOG),
    run_s=np.zeros(0),
    dwell_offset_s=np.zeros(0),
    alighting=np.zeros(0, np.int32),
    link_kwh=np.zeros((0, 0)),
    trip_factors=np.zeros((0, 0)),
    curves=np.zeros((0, 0, 0)),
    room_kw=np.zeros((0, 0)),
    meters=np.zeros((0, 0, 0)),
)
"""It has the types of every day's state."""

kernel_for(BLANK)
