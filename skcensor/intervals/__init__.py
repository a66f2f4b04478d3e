"""Validate intervals, and build them from data as people record it."""

from ._check import check_intervals

__all__ = ["check_intervals"]
