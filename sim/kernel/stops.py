"""A bus at a stop: passengers leave and board, and the call is counted."""

from numba import int64

from scenarios.compiling import inner
from sim.kernel.records import CARRIED, EPSILON_S, GAVE_UP, WAITING, Record
from sim.kernel.signals import LEAVING
from sim.kernel.state import State

EARLY_S, LATE_S = 60, 300
"""A departure within these bounds is on time."""


@inner
def serve(state: State, bus: Record, visit: int, last_visit: int, now_s: float) -> float:
    """Returns when the bus can leave. At a trip's first stop, people have boarded while it waited."""
    dwells = bus.event != LEAVING
    rules = state.rules[0]
    stop = state.visits[visit]
    alightings = state.alighting[visit]
    boardings = int64(0)
    state.alighting[visit] = 0
    bus.load -= alightings
    leave_s = now_s
    if visit < last_visit:
        queue = state.queues[stop.queue]
        cell = state.service[stop.cell]
        start_s = now_s + state.dwell_offset_s[visit]
        if dwells:
            leave_s = max(now_s, stop.hold_s, start_s + _dwell_s(rules, boardings, alightings))
        row = queue.head
        while row < queue.end and state.passengers[row].arrival_s <= leave_s + EPSILON_S:
            passenger = state.passengers[row]
            if passenger.state == WAITING and _boards(state, bus, passenger, visit, last_visit, now_s):
                boardings += 1
                cell.wait_s += max(now_s - passenger.arrival_s, 0.0)
                if dwells:
                    leave_s = max(leave_s, start_s + _dwell_s(rules, boardings, alightings))
            if row == queue.head and passenger.state != WAITING:
                queue.head += 1
            row += 1
        cell.boardings += boardings
        _count_headway(cell, queue, stop, leave_s)
    if stop.timepoint:
        _count_punctuality(state.service[stop.cell], leave_s - stop.scheduled_s, visit == last_visit)
    if len(state.visit_log):
        log = state.visit_log[visit]
        log.arrival_s = now_s
        log.departure_s = leave_s
        log.boardings = boardings
        log.alightings = alightings
        log.load = bus.load
    return leave_s


@inner
def _dwell_s(rules: Record, boardings: int, alightings: int) -> float:
    """`scenarios.model.nominal.dwell_s` for one visit."""
    passing_s: float = max(rules.board_s * boardings, rules.alight_s * alightings)
    return passing_s + (rules.doors_s if boardings + alightings else 0.0)


@inner
def _boards(state: State, bus: Record, passenger: Record, visit: int, last_visit: int, now_s: float) -> bool:
    rules = state.rules[0]
    if passenger.origin == visit:
        destination = passenger.destination
    else:
        if rules.is_nominal and now_s <= state.visits[passenger.origin].nominal_s + 1:
            return False  # The nominal day keeps people on their own trip, also where two leave together.
        destination = _same_destination(state, passenger, visit, last_visit)
    if now_s - passenger.arrival_s > rules.patience_s:
        passenger.state = GAVE_UP
        return False
    if destination < 0:
        return False
    if bus.load >= bus.capacity:
        passenger.passed = True
        return False
    passenger.state = CARRIED
    passenger.boarded = visit
    bus.load += 1
    state.alighting[destination] += 1
    return True


@inner
def _same_destination(state: State, passenger: Record, visit: int, last_visit: int) -> int:
    """The visit at which this trip reaches the passenger's stop, or -1."""
    visits = state.visits
    if visits[passenger.origin].call == visits[visit].call:
        return int(visit + passenger.destination - passenger.origin)
    for later in range(visit + 1, last_visit + 1):
        if visits[later].stop == visits[passenger.destination].stop:
            return later
    return -1


@inner
def _count_headway(cell: Record, queue: Record, stop: Record, leave_s: float) -> None:
    headway_s = leave_s - queue.last_bus_s
    if headway_s >= 0 and stop.headway_s >= 0:  # Neither holds for NaN, which marks the day's first bus.
        cell.headways += 1
        cell.headway_s += headway_s
        cell.headway_error_s2 += (headway_s - stop.headway_s) ** 2
    if not headway_s < 0:
        queue.last_bus_s = leave_s


@inner
def _count_punctuality(cell: Record, delay_s: float, is_last: bool) -> None:
    cell.timepoints += 1
    cell.delay_s += delay_s
    cell.on_time += delay_s <= LATE_S and (is_last or delay_s >= -EARLY_S)


@inner
def count_the_rest(state: State) -> None:
    for row in range(len(state.passengers)):
        passenger = state.passengers[row]
        if passenger.passed or passenger.state != CARRIED:
            cell = state.service[state.visits[passenger.origin].cell]
            cell.left_behind += passenger.passed
            cell.unserved += passenger.state != CARRIED
