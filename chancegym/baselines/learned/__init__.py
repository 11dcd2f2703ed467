"""Learned agents: their networks, recipes and stored weights. Acting needs only NumPy."""

from chancegym.baselines.learned.recipe import Recipe

__all__ = ["Recipe"]
