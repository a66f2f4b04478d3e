"""Columns of moments, and the days, months and other periods that they lie in."""

import datetime
from typing import NamedTuple

import numpy as np

from .._numerics.arrays import Array

PERIODS = {"second": "s", "minute": "m", "hour": "h", "day": "D", "week": "W", "month": "M", "year": "Y"}


class Clock(NamedTuple):
    """Local times, with their offsets from UTC and their zones: NaT and None for times without one.

    Where `lacks_day` is set, only the month is known.
    """

    local: Array
    offset: Array
    zones: Array
    lacks_day: Array

    @classmethod
    def without_zones(cls, local: Array) -> "Clock":
        offset = np.full(local.size, np.timedelta64("NaT", "us"))
        return cls(
            local.astype("datetime64[us]"), offset, np.full(local.size, None), np.zeros(local.size, bool)
        )

    def universal(self) -> Array:
        return self.local - np.where(np.isnat(self.offset), np.timedelta64(0, "us"), self.offset)

    def span(self, resolution: str | None) -> tuple[Array, Array]:
        """Return the universal times at which each moment's period begins and ends."""
        return self._edge(resolution, 0), self._edge(resolution, 1)

    def _edge(self, resolution: str | None, periods_on: int) -> Array:
        edges = self.local if resolution is None else _local_edges(self.local, resolution, periods_on)
        if resolution != "year":
            edges = np.where(self.lacks_day, _local_edges(self.local, "month", periods_on), edges)
        offset = self.offset.copy()
        # Clocks change between hours, so only a day or more can have another offset at its edge.
        if resolution is not None and PERIODS[resolution] in "DWMY":
            for row in (~np.isnat(offset)).nonzero()[0]:
                offset[row] = _offset_at_midnight(edges[row].item(), self.zones[row])
        return self._replace(local=edges, offset=offset).universal()

    def apparent_span(self, coarsest: str) -> tuple[Array, Array]:
        """Return the `span` of the longest period, up to `coarsest`, in which all moments have one place.

        Dates recorded to the month all fall on its first, its middle or its last day. Dates that differ in
        their day, or times in their hour, were recorded more finely.
        """
        periods = [coarsest, *{"year": ["month", "day"], "month": ["day"], "week": ["day"]}.get(coarsest, [])]
        local = self.local[~self.lacks_day]
        for period in periods:
            places = (local - _local_edges(local, period, periods_on) for periods_on in (0, 1))
            if any((place == place[:1]).all() for place in places):
                return self.span(period)
        return self.as_written() if "day" in periods else self.span(None)

    def as_written(self) -> tuple[Array, Array]:
        """Return the `span` of instants, among which midnight is a date whose time was not recorded."""
        lacks_time = self.local == _local_edges(self.local, "day", 0)
        begin, end = self.span(None)
        return begin, np.where(lacks_time, self.span("day")[1], end)


def _local_edges(local: Array, resolution: str, periods_on: int) -> Array:
    # NumPy's weeks begin on Thursday, as 1970 did.
    shift, code = np.timedelta64(3 if resolution == "week" else 0, "D"), PERIODS[resolution]
    periods = (local + shift).astype(f"datetime64[{code}]") + np.array(periods_on, f"timedelta64[{code}]")
    return periods.astype("datetime64[us]") - shift


def _offset_at_midnight(midnight: datetime.datetime, zone: datetime.tzinfo) -> datetime.timedelta:
    """Return the offset that leads to the day's first instant, even if clocks skip or repeat midnight."""

    def on_the_clock(universal: datetime.datetime) -> datetime.datetime:
        return universal.replace(tzinfo=datetime.UTC).astimezone(zone).replace(tzinfo=None)

    around = (midnight + datetime.timedelta(days) for days in (-1, 1))
    offsets = [on_the_clock(moment) - moment for moment in around]
    return max(offset for offset in offsets if on_the_clock(midnight - offset) >= midnight)
