"""The loop: plan, simulate, re-plan where it broke, and certify. docs/loop.md explains it."""

from coupling.loop.run import LoopResult, run_loop

__all__ = ["LoopResult", "run_loop"]
