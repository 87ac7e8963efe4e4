"""Importing this loads the simulator and compiles its kernel, which a worker can do before there is a plan."""

import numpy as np
from numba import float64, int64, typeof

import sim.simulator  # noqa: F401
from sim.kernel.orders import obey
from sim.results.audit import FINDING, audit

_DIRECTORY = typeof(np.zeros((1, 1), np.int64))

obey.compile((_DIRECTORY, int64, int64, float64))  # type: ignore[attr-defined]
audit.compile((_DIRECTORY, typeof(np.zeros((1, 1))), typeof(np.zeros(1, FINDING))))  # type: ignore[attr-defined]
