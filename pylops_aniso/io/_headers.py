"""What the trace headers of a file say, checked against each other."""

from collections.abc import Collection
from functools import cached_property

import numpy as np

from .._core.typing import Array
from .._core.warnings import warn
from ._fields import (
    AUXILIARY,
    COMPONENTS,
    DEAD,
    MOST_SAMPLES,
    PLACES,
    SHARED,
    SU_INTERVAL,
    TRACE,
    Fields,
    to_coordinates,
    to_milliseconds,
    varies,
    view,
)
from ._traces import TraceFile

# The fields that a user may set aside, because some software keeps other things in their bytes.
IGNORABLE = {"code": "kind", "delay": "delay", "interval": "interval", "weighting": "weighting"}
_SCANNED = ("cdp", "record", "offset", "samples", "time_scalar", *IGNORABLE.values())
# Read as an integer, any float beyond 1e-29 is at least this large, and no line number is.
_FLOAT = 1 << 28
_MICROSECONDS = 1000  # in a millisecond


class Headers:
    """A few fields of every trace, with the caller's ``extra`` ones, by name.

    ``seismic`` marks the traces that are not auxiliary, and ``live`` those of them that are not
    flagged as dead. ``ignored`` fields read as zero. ``interval`` is in microseconds, or zero.
    """

    def __init__(self, file: TraceFile, extra: Fields, ignore: Collection[str]) -> None:
        if unknown := set(ignore) - set(IGNORABLE):
            raise ValueError(f"ignore takes {', '.join(IGNORABLE)}, not {min(unknown)!r}")
        self.file, self.ignored = file, frozenset(IGNORABLE[name] for name in ignore)
        self._columns = file.columns({name: TRACE[name] for name in _SCANNED} | extra)
        for name in self.ignored:
            self._columns[name][:] = 0
        # Seismic Unix has weighted its samples already, and has other fields from byte 181 on.
        if file.layout.su:
            self["weighting"][:] = self["time_scalar"][:] = 0
            for name in (n for n, (byte, _) in extra.items() if byte > SHARED and n != "key"):
                if np.abs(self[name].astype(int)).max() > _FLOAT:
                    self[name][:] = 0
        self.seismic = ~np.isin(self["kind"], AUXILIARY)
        self.live = self.seismic & ~np.isin(self["kind"], DEAD)
        if not self.live.any() and not self.seismic.all():
            raise ValueError(
                f"trace identification code {self['kind'][~self.seismic][0]} (byte 29) is not "
                "seismic data; --ignore code takes the traces as they are"
            )
        self._check_lengths()
        self.interval = self._settle_interval()

    def __getitem__(self, name: str) -> Array:
        return self._columns[name]

    def blank(self, *columns: Array) -> Array:
        """Mark the dead traces that have zero in all these columns, unless no live one has more.

        A trace is dead by its flag or by its constant samples.
        """
        zero = np.logical_and.reduce([column == 0 for column in columns])
        blank: Array = zero & self.seismic & (self.live & ~zero).any()
        unflagged = np.flatnonzero(blank & self.live)
        blank[unflagged] = self.file.constant(unflagged)
        return blank

    def require_one_component(self) -> None:
        """Refuse traces that do not belong in one image."""
        codes = np.intersect1d(self["kind"], COMPONENTS)
        if codes.size > 1:
            raise ValueError(
                f"trace identification codes {' and '.join(map(str, codes))} (byte 29) are "
                "different components: split the file, or pass --gathers or --ignore code"
            )

    @cached_property
    def timed(self) -> Array:
        """The mask of the live traces whose delay and weighting factor can be believed."""
        return self.live & ~self.blank(self["delay"]) & ~self.blank(self["weighting"])

    def starts(self, traces: Array) -> Array:
        """Return the times of these traces' first samples, in microseconds."""
        delay, scalar = self["delay"][traces], self["time_scalar"][traces]
        return _MICROSECONDS * to_milliseconds(delay, scalar, self.file.layout.dated)

    @cached_property
    def points(self) -> Array | None:
        """Each trace's position as x + iy, from the first of `PLACES` that varies, or None."""
        for place in PLACES:
            points = self.positions(place)
            if varies(points[self.live & (points != 0)]):
                return points
        return None

    def positions(self, place: str) -> Array:
        """Return the CDP, source or receiver position of each trace, as x + iy."""
        names = f"{place}_x", f"{place}_y", "scalar", "units"
        x, y, *scale = self.file.columns({name: TRACE[name] for name in names}).values()
        return np.asarray(to_coordinates(x, *scale) + 1j * to_coordinates(y, *scale))

    def _stated(self, name: str) -> Array:
        """Return the distinct positive values that the live traces have in a field."""
        return np.unique(self[name][self.live & (self[name] > 0)])

    def _check_lengths(self) -> None:
        """Refuse a file whose trace headers give different numbers of samples."""
        layout, counts = self.file.layout, self._stated("samples")
        # The same interval in every header confirms the binary header's fixed trace length.
        overruled = layout.fixed and not varies(self["interval"][self.live])
        if counts.size > 1 and not overruled and layout.samples <= MOST_SAMPLES:
            raise ValueError(f"traces vary in length, from {counts[0]} to {counts[-1]} samples")

    def _settle_interval(self) -> float:
        """Choose the sample interval, in microseconds, from the binary and the trace headers.

        If the two disagree, warn, or refuse where the choice would decide how delays are aligned.
        """
        layout, stated = self.file.layout, self._stated("interval")
        if stated.size > 1:
            raise ValueError(
                f"traces vary in sample interval (byte 117), from {stated[0]} to {stated[-1]} "
                "microseconds: resample them, or pass --ignore interval"
            )
        own = float(stated[0]) if stated.size else layout.interval
        if layout.su:
            first = view(self.file.headers(np.zeros(1, int)), SU_INTERVAL, layout.order)[0]
            exact = 1e6 * float(first["d1"])
            own = float(f"{exact:.6g}") if own and abs(exact - own) < 1 else own
        if not layout.interval or abs(own - layout.interval) < 1:
            return layout.interval or own
        both = (
            f"the sample interval is {layout.interval:g} microseconds in the binary header and "
            f"{own:g} in the trace headers"
        )
        is_binding = layout.fixed or layout.revision2  # the binary header then overrules the traces
        if is_binding or not varies(self.starts(self.timed)):
            chosen = own if layout.dated and not is_binding else layout.interval
            warn(f"{self.file.path}: {both}; taking {chosen:g}")
            return chosen
        raise ValueError(f"{both}, so delays cannot be aligned; --ignore interval takes the first")
