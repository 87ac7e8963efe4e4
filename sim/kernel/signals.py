"""The words in which the kernel and the agents speak: events, calls and orders."""

import math

# What a bus does at its next event. From ARRIVING on, these are the stages of a stay, which `stay.py` explains.
(
    REACHING_STOP,
    ENDING_DEADHEAD,
    LEAVING,
    ARRIVING,
    ASKING,
    ANSWERED,
    CLAIMING,
    CLAIMED,
    QUEUEING,
    SEATED,
    CHARGING,
    UNPLUGGED,
    SENT_OFF,
    WITH_DISPATCHER,
) = range(14)

GO_ON = -math.inf
"""Returned in place of the time of a bus's next event, if that follows before anything else happens."""

# Why the kernel wakes an agent.
NO_CALL = 0
ASKS = 1
"""The bus wants its policy's next request."""
CLAIMS = 2
"""It wants a plug, or tries again for one."""
GIVES_UP = 3
"""It has left the queue without a plug."""
RELEASES = 4
"""It has unplugged."""
ENDS_SESSION = 5
ARRIVES = 6
"""It is where the dispatcher awaits it, or is heading for a lost trip."""
IS_STRANDED = 7
"""It is due to leave, and would not reach its next plug above its minimum."""
CANNOT_RUN = 8
"""It charges no more, and its next trip would take it under its minimum."""
LEAVES_SHORT = 9
"""It will leave with too little to get through its day."""

# What the agents can tell the kernel. Each order comes with a bus, plug or site, and a number.
ADVANCE = 0
"""Play the events before this time, up to the first call. The answer is the bus that calls, if any."""
SCHEDULE = 1
"""Set the time of the next event of a bus, or of a site, as numbered after the buses."""
JOIN_QUEUE = 2
TAKE_PLUG = 3
"""The number is the plug."""
LOSE_PLUG = 4
BLOCK_PLUG = 5
UNBLOCK_PLUG = 6
HOLD = 7
"""Charge to the safe level until this time, if that gains anything."""
RECONSIDER = 8
"""Make a standing bus take in its stay anew."""
LOOK_AHEAD = 9
"""Renew the levels that a bus must have, or those of all if the bus is `NOBODY`."""
CHECK_SITE = 10
"""Renew a site's `dark_until_s`."""
CLOSE = 11
