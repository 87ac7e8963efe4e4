"""The failures that users are told about. Anything else is a bug."""


class EbusloopError(Exception):
    """A failure whose message is written for the user."""


class InputError(EbusloopError):
    """The input cannot be used. Holds every fault found, so that all can be fixed in one go."""

    def __init__(self, *faults: str) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        if len(self.faults) == 1:
            return self.faults[0]
        return f"{len(self.faults)} faults in the input:\n" + "\n".join(f"- {fault}" for fault in self.faults)


class SolverError(EbusloopError):
    """The solver broke down. That says nothing about whether a plan exists, or what it would cost."""


class NoPlanError(EbusloopError):
    """There is no plan. `proven` tells that none can exist, as opposed to none having been found."""

    def __init__(self, reason: str, proven: bool = False) -> None:
        super().__init__(reason, proven)
        self.reason = reason
        self.proven = proven

    def __str__(self) -> str:
        return f"{'No plan can exist' if self.proven else 'No plan was found'}: {self.reason}"
