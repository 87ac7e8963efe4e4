"""Shared by the slots and extension strategies: from blocks to charge requests, and from bookings to a plan."""
