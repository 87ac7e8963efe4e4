"""Moves today's passengers onto a new timetable. They come to each stop when they do today, and go as far."""

import numpy as np

from scenarios.base import Floats, Ints
from scenarios.io.demand.ridership import Calls, Ridership
from scenarios.model.network import Network, Note
from scenarios.model.retimed import Retimed, stop_keys

_FIRST_BUS_WINDOW_S = 1800
_LEAST_SHARE_KEPT = 0.98


def moved_ridership(today: Ridership, network: Retimed) -> Ridership:
    old = _boarding_visits(network.today, network.today_side)
    boardings = np.zeros(len(network.visits.stop))
    for key, visits in _boarding_visits(network, network.side).items():
        times_s = network.today.visits.departure_s[old[key]]
        boardings[visits] = _moved(times_s, today.boardings[old[key]], network.visits.departure_s[visits])
    calls = Calls.of(network)
    like = network.like[network.visit_trip[calls.visit[calls.first[:-1]]]]
    first_calls = today.calls.of_visit[network.today.trips.first_visit[like]]
    spans = zip(first_calls, first_calls + np.diff(calls.first), strict=True)
    within = [today.within[today.calls.first_choice[first] : today.calls.first_choice[end]] for first, end in spans]
    return Ridership(calls, boardings, np.concatenate(within), (*today.notes, *_left_out(today, network, boardings)))


def _boarding_visits(network: Network, side: Ints) -> dict[int, Ints]:
    """For each stop of each line and direction, the visits at which one can board, in order of time."""
    visits = np.delete(np.arange(len(network.visits.stop)), network.trips.first_visit[1:] - 1)
    keys = stop_keys(network, side)[visits]
    order = np.lexsort((network.visits.departure_s[visits], keys))
    distinct, firsts = np.unique(keys[order], return_index=True)
    return dict(zip(distinct.tolist(), np.split(visits[order], firsts[1:]), strict=True))


def _moved(today_s: Floats, boardings: Floats, new_s: Floats) -> Floats:
    """Each new bus gets those who have come since the one before.

    The first and the last also get those whose bus of today leaves up to a headway before or after them.
    """
    gaps_s = np.diff(new_s) if len(new_s) > 1 else np.zeros(1)
    from_s = new_s[0] - max(gaps_s[0], _FIRST_BUS_WINDOW_S)
    until_s = new_s[-1] + max(gaps_s[-1], _FIRST_BUS_WINDOW_S)
    served = np.where((from_s <= today_s) & (today_s <= until_s), boardings, 0.0)
    times_s = np.concatenate([[today_s[0] - _FIRST_BUS_WINDOW_S], today_s])
    come = np.interp(new_s, times_s, np.concatenate([[0], np.cumsum(served)]))
    come[-1] = served.sum()
    return np.asarray(np.maximum(np.diff(come, prepend=0), 0))


def _left_out(today: Ridership, network: Retimed, boardings: Floats) -> list[Note]:
    on_these_lines = np.isin(network.today_side, network.side)[network.today.visit_trip]
    before = float(today.boardings[on_these_lines].sum())
    if boardings.sum() >= _LEAST_SHARE_KEPT * before:
        return []
    text = (
        f"The new timetable does not serve the stops or the hours of {1 - boardings.sum() / before:.0%} of today's "
        "passengers on its routes. They are left out."
    )
    return [Note(kind="warning", text=text)]
