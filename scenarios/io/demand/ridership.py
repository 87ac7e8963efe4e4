"""Expected passengers: how many board at each visit, and where they go."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scenarios.base import Floats, Ints
from scenarios.compiling import compiled
from scenarios.model.network import Network, Note


@dataclass(frozen=True)
class Calls:
    """A call is one position in a pattern. All trips of the pattern share it."""

    of_visit: Ints
    first: Ints
    """Pattern `p` has the calls `first[p]:first[p + 1]`."""
    visit: Ints
    """A visit that makes the call."""

    @classmethod
    def of(cls, network: Network) -> "Calls":
        first_visit = network.trips.first_visit
        _, example, pattern = np.unique(network.trips.pattern, return_index=True, return_inverse=True)
        lengths = np.diff(first_visit)[example]
        first = np.concatenate([[0], np.cumsum(lengths)])
        of_visit = np.arange(first_visit[-1]) + (first[pattern] - first_visit[:-1])[network.visit_trip]
        return cls(of_visit, first, np.arange(first[-1]) + np.repeat(first_visit[example] - first[:-1], lengths))

    def total(self, per_visit: Floats) -> Floats:
        return np.bincount(self.of_visit, per_visit, len(self.visit)).astype(float)

    def by_pattern(self, per_call: Floats) -> list[Floats]:
        return np.split(per_call, self.first[1:-1])

    @cached_property
    def first_choice(self) -> Ints:
        """Where each call's destinations start in `Ridership.within`. It has one for every later call."""
        later = np.repeat(self.first[1:], np.diff(self.first)) - np.arange(len(self.visit)) - 1
        return np.concatenate([[0], np.cumsum(later)])


@dataclass(frozen=True)
class Ridership:
    calls: Calls
    boardings: Floats
    """The mean at each visit; 0 at a trip's last."""
    within: Floats
    """For each call in turn, the shares of those boarding who have left after 1, 2, ... stops. The last is 1."""
    notes: tuple[Note, ...] = ()

    @cached_property
    def alightings(self) -> Floats:
        return _expected_alightings(self.boardings, self.calls.of_visit, self.calls.first_choice, self.within)


def within_from_flows(flows: Iterable[Floats]) -> Floats:
    """`Ridership.within` from each pattern's origin-destination matrix. With no flow, people ride to the end."""
    parts = []
    for flow in flows:
        left = np.cumsum(np.triu(flow, 1), axis=1)
        shares = left / np.maximum(left[:, -1:], 1e-300)
        shares[:, -1] = 1
        parts.append(shares[np.triu_indices(len(flow), 1)])
    return np.concatenate(parts)


def flows_from_leaving(leaving: Floats) -> Floats:
    """A pattern's flows, for one passenger from each call, if this share of those on board leaves at each."""
    leaving = np.append(np.clip(leaving[:-1], 0, 1 - 1e-9), 1)
    log_stayed_before = np.concatenate([[0], np.cumsum(np.log1p(-leaving[:-1]))])
    log_stayed_after = np.append(log_stayed_before[1:], 0)
    stayed = np.exp(np.minimum(log_stayed_before - log_stayed_after[:, None], 0))
    return np.asarray(np.triu(stayed * leaving, 1))


@compiled
def _expected_alightings(boardings: Floats, call_of: Ints, first_choice: Ints, within: Floats) -> Floats:
    alightings = np.zeros(len(boardings))
    for visit in range(len(boardings)):
        first, end = first_choice[call_of[visit]], first_choice[call_of[visit] + 1]
        gone = 0.0
        for choice in range(first, end):
            alightings[visit + 1 + choice - first] += boardings[visit] * (within[choice] - gone)
            gone = within[choice]
    return alightings


@compiled
def stops_ridden(within: Floats, first_choice: int, quantile: float) -> int:
    """The length of a ride, for a quantile under 1."""
    stops = 1
    while within[first_choice + stops - 1] <= quantile:
        stops += 1
    return stops
