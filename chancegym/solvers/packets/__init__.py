"""Optimal packet schedules in hindsight."""

from chancegym.solvers.packets.scheduling import schedule

__all__ = ["schedule"]
