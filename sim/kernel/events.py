"""The kernel's agenda: each bus and site has one next event. At equal times, buses go first, in order."""

from sim.kernel.records import Records, inlined


@inlined
def _earlier(time_s: float, who: int, other_s: float, other: int) -> bool:
    return (time_s < other_s) | ((time_s == other_s) & (who < other))


@inlined
def schedule(events: Records, places: Records, who: int, time_s: float) -> None:
    place = places[who]
    while place > 0:
        parent = (place - 1) >> 1
        if not _earlier(time_s, who, events[parent].time_s, events[parent].who):
            break
        _move(events, places, parent, place)
        place = parent
    while 2 * place + 1 < len(events):
        child = 2 * place + 1
        if child + 1 < len(events):
            left, right = events[child], events[child + 1]
            child += _earlier(right.time_s, right.who, left.time_s, left.who)
        if not _earlier(events[child].time_s, events[child].who, time_s, who):
            break
        _move(events, places, child, place)
        place = child
    events[place].time_s, events[place].who = time_s, who
    places[who] = place


@inlined
def _move(events: Records, places: Records, source: int, place: int) -> None:
    events[place].time_s, events[place].who = events[source].time_s, events[source].who
    places[events[place].who] = place
