"""Rounds the relaxation's plugs at terminals to whole numbers, the clearest cases first."""

import math

import numpy as np

from opt.search.generation import resolve
from opt.search.master import Master
from opt.solver import Deadline
from scenarios.base import Floats, Ints

_CLEAR_WITHIN = 0.04  # Of a whole number of plugs.
_KEPT_WITHIN = 0.7
_BUDGET_ROUNDS = 6


def price_sites(master: Master, surcharge: float = 0.0) -> None:
    """Spreads the works at a site over its plugs. `surcharge` is added for each unit of the budget that they take."""
    hardware = master.hardware
    new = np.maximum(master.plugs["size"] - hardware.plugs["least"], 1)
    works = (hardware.opening_cost + surcharge * hardware.opening_price) / new
    master.plugs["unit_cost"] = hardware.plugs["unit_cost"] + surcharge * hardware.plug_price + works


def choose_plugs(master: Master, rounding: float, usual: Ints | None, deadline: Deadline) -> None:
    """Fixes each terminal's plugs, so that its least and its most are the same.

    `rounding` is added before they are rounded down. A site keeps its `usual` plugs unless they are clearly wrong.
    """
    _approach_budget(master)
    plugs = master.plugs
    is_terminal = np.arange(len(plugs)) >= master.hardware.depots
    while len(undecided := np.flatnonzero(is_terminal & (plugs["least"] < plugs["most"]))):
        sizes = plugs["size"][undecided]
        rounded = np.floor(sizes + rounding)
        if usual is not None:
            rounded = np.where(np.abs(sizes - usual[undecided]) < _KEPT_WITHIN, usual[undecided], rounded)
        distances = np.abs(sizes - rounded)
        clear = np.count_nonzero(distances < _CLEAR_WITHIN)
        share = 1.0 if deadline.passed else master.parameters.sites_per_round
        count = clear + math.ceil((len(undecided) - clear) * share)
        order = np.argsort(distances, kind="stable")[:count]
        _fix(master, undecided[order], rounded[order])
        resolve(master)
        _reopen_if_needed(master, undecided[order], sizes[order])


def _approach_budget(master: Master) -> None:
    """Makes plugs dearer until the relaxation keeps to the budget."""
    hardware = master.hardware
    surcharge = 0.2 * master.scale / max(hardware.plug_price.max(), 1.0)
    for _ in range(_BUDGET_ROUNDS):
        if hardware.spending(np.round(master.plugs["size"], 2)) <= hardware.budget:
            return
        price_sites(master, surcharge)
        resolve(master)
        surcharge *= 2


def _fix(master: Master, sites: Ints, counts: Floats) -> None:
    """As far as the budget goes."""
    plugs = master.plugs
    for site, wanted in zip(sites.tolist(), counts.tolist(), strict=True):
        least = plugs["least"][site]
        plugs["least"][site] = np.clip(wanted, least, plugs["most"][site])
        while plugs["least"][site] > least and master.hardware.spending(plugs["least"]) > master.hardware.budget:
            plugs["least"][site] -= 1
        plugs["most"][site] = plugs["least"][site]


def _reopen_if_needed(master: Master, sites: Ints, sizes: Floats) -> None:
    """Rounds sites up again while trips or a small depot depend on them, though they are used only briefly."""
    plugs = master.plugs
    for row in np.argsort(plugs["least"][sites] - sizes, kind="stable").tolist():
        site = sites[row]
        if not _falls_short(master) or sizes[row] < plugs["least"][site] + _CLEAR_WITHIN / 4:
            return
        plugs["most"][site] = master.hardware.plugs["most"][site]
        _fix(master, sites[[row]], np.ceil(sizes[[row]]))
        master.forget_lost_trips()
        resolve(master)


def _falls_short(master: Master) -> bool:
    return bool((master.ascent.coverage < 1e-3).any() or master.overload > 2 * master.parameters.most_overload)
