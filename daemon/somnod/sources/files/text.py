"""Delimited text as a Recording. A first pass finds the rate and the duration, and `blocks` reads it again."""

from collections.abc import Iterator
from contextlib import closing
from datetime import datetime, timedelta

import numpy as np

from somnod.channels import MAX_RATE_HZ, MIN_RATE_HZ, OXIMETER_ROLES, Block, Role, Samples
from somnod.errors import SomnodError
from somnod.sources.files.clock_column import ClockColumn
from somnod.sources.files.content import Content, blaming
from somnod.sources.files.limits import check_duration
from somnod.sources.files.options import FileOptions
from somnod.sources.files.pace import MOST_REPEATS, Pace, even_pace, measure_pace, spread
from somnod.sources.files.resampling import resampled
from somnod.sources.files.selection import Signal, choose_signals, make_channel, refusal
from somnod.sources.files.stamps import DAY_S
from somnod.sources.files.text_layout import Column, find_layout
from somnod.sources.files.text_lines import line_batches
from somnod.sources.files.text_rows import Rows
from somnod.sources.files.time_column import find_time_column, time_unit_s, unix_moment
from somnod.sources.files.timeline import Timeline, usual_repeats, usual_step

_FINE_RATE_HZ = 25.0  # slower uneven rows go on this grid, so that interpolation does not blur their timing
_SLOW_LOOP_SHARE = 0.9  # a loop that waits 200 ms a row runs a little under 5 Hz
_SLOWEST_HZ = _SLOW_LOOP_SHARE * MIN_RATE_HZ
_FASTEST_LIKELY_HZ = 1050.0  # loggers of breathing go up to 1 kHz
_SHORTEST_LIKELY_S = 30.0
_PROBED_STEPS = 3
_BITALINO_COUNTER_PERIOD = 16


class TextRecording:
    """Rows are placed by their time column or a device's count of its samples, else by their position and the rate."""

    def __init__(self, content: Content, options: FileOptions) -> None:
        self._content = content
        with closing(line_batches(content)) as batches:
            head = next(batches) + next(batches, [])[:1]
        self._layout = layout = find_layout(head)
        self.notes = list(layout.notes)
        self.started_at: datetime | None = layout.started_at
        self._listed = [_listed(column) for column in layout.columns]
        try:
            self._chosen = choose_signals(self._listed, options, self.notes)
        except SomnodError as error:  # a damaged header may be why no name fits
            raise SomnodError("; ".join([*layout.notes, str(error)])) from None
        self._clock: ClockColumn | None = None
        self._row_count = 0
        self._time_index = self._find_time(options)
        if self._time_index is not None:
            if layout.columns[self._time_index].kind == "clock times":
                self._clock = ClockColumn(layout.dialect.split(head[layout.first_row]), self._time_index)
            self._follow_time(self._time_index, options)
        else:
            self._pace = self._stated_pace(options)
            if not (layout.has_counter and self._follow_counter()):
                self.duration_s = self._count_rows() / self._pace.rate_hz
        self.channels = tuple(
            make_channel(role, index, self._listed, options.get("rate_hz") or self._grid_hz(role), options)
            for role, index in self._chosen.items()
        )
        self.notes += content.notes

    def blocks(self) -> Iterator[Block]:
        with blaming(self._content.path):
            if self._time_index is None:
                rows = self._by_position()
            else:
                rows = spread(self._timeline().mended(self._rows()), self._pace)
            yield from resampled(rows, self.channels, self._pace.gap_s, self.duration_s)

    def _rows(self) -> Rows:
        time = [] if self._time_index is None else [self._time_index]
        return Rows(self._content, self._layout, [*time, *self._chosen.values()], timed=bool(time), clock=self._clock)

    def _timeline(self) -> Timeline:
        return Timeline(self._unit_s, self._step, self._period, self._clock.change_s if self._clock else None)

    def _find_time(self, options: FileOptions) -> int | None:
        columns = self._layout.columns
        index = find_time_column(columns, self._listed, options)
        for role, column in self._chosen.items():
            if column == index or columns[column].kind in ("text", "clock times"):
                raise refusal(f"column {column + 1} is no signal; choose another for --channel {role}=", self._listed)
        if index is not None and options.get("rate_hz") is not None and options.get("time_column") is None:
            self.notes.append(f"took the rows as evenly spaced at --rate, without the times in column {index + 1}")
            return None
        return index

    def _stated_pace(self, options: FileOptions) -> Pace:
        rate_hz = self._layout.rate_hz if options.get("rate_hz") is None else options["rate_hz"]
        if rate_hz is None:
            raise refusal("its sample rate is unknown; give --rate HZ or --time-column NAME_OR_NUMBER", self._listed)
        self._check_rate(rate_hz, "")
        return even_pace(rate_hz)

    def _check_rate(self, rate_hz: float, remedy: str) -> None:
        if not _SLOWEST_HZ <= rate_hz <= MAX_RATE_HZ:
            cause = f"it is sampled at {rate_hz:.5g} Hz; the rate must be from {MIN_RATE_HZ:g} to {MAX_RATE_HZ:g} Hz"
            raise refusal(cause + remedy, self._listed)

    def _count_rows(self) -> int:
        rows = self._rows()
        for _ in self._checked(rows):
            check_duration(self._row_count / self._pace.rate_hz)
        self.notes += rows.notes
        return self._row_count

    def _by_position(self) -> Iterator[Samples]:
        count = 0
        for batch in self._rows():
            yield np.column_stack((np.arange(count, count + len(batch)) / self._pace.rate_hz, batch))
            count += len(batch)

    def _follow_counter(self) -> bool:
        """Place the rows by the number in their first column, if it does count them, so that lost ones leave a gap."""
        self._time_index = 0
        counts = self._first_stamps()
        if len(counts) < 2 or np.mean(np.diff(counts) == 1) < 0.75:
            self._time_index = None
            return False
        rate_hz = self._pace.rate_hz
        self._unit_s, self._step = 1 / rate_hz, 1.0
        self._period = _BITALINO_COUNTER_PERIOD if counts.max() < _BITALINO_COUNTER_PERIOD else 0
        self._measure()
        self._pace, self.duration_s = even_pace(rate_hz), round(self.duration_s * rate_hz) / rate_hz
        if (lost := round(self.duration_s * rate_hz) - self._row_count) > 0:
            self.notes.append(
                f"samples that were lost, by the count in column 1: {'at least ' * bool(self._period)}{lost}"
            )
        return True

    def _follow_time(self, index: int, options: FileOptions) -> None:
        stamps = self._first_stamps()
        if self._clock and self._clock.is_bare and self._settle_bare_clock(self._clock, stamps):
            stamps = self._first_stamps()
        self._step = usual_step(stamps)
        if not self._step:
            cause = f"the time in column {index + 1} does not go forward; sort the rows, or give another --time-column"
            raise refusal(f"{cause} or --rate", self._listed)
        unit_s = 1.0 if self._clock else time_unit_s(self._layout.columns[index], stamps, options, self.notes)
        if unit_s is None:
            cause = f"the time in column {index + 1} steps by {self._step:g} and names no unit"
            raise refusal(f"{cause}; give --time-unit s, ms or us, or --rate", self._listed)
        self._unit_s = unit_s
        self._period = self._clock.period_s if self._clock else DAY_S if unit_s == 1 else 0
        first_s = self._measure() * unit_s
        self._judge_pace("--time-column" if self._clock else "--time-column and --time-unit")
        start = self._clock.start(first_s, self._content.path.name, self.notes) if self._clock else unix_moment(first_s)
        if start:
            self.started_at = start + timedelta(seconds=self._pace.late_start_s)

    def _first_stamps(self) -> Samples:
        """Those of the first batch, and more until the time has moved a few times."""
        stamps = np.zeros(0)
        for batch in self._rows():
            stamps = np.append(stamps, batch[:, 0])
            if np.count_nonzero(np.diff(stamps)) >= _PROBED_STEPS or len(stamps) > _PROBED_STEPS * MOST_REPEATS:
                break
        return stamps

    def _settle_bare_clock(self, clock: ClockColumn, stamps: Samples) -> bool:
        """Whether `23:10` is hours and minutes. It is if it could be, unless it starts at zero as a stopwatch does."""
        if not len(stamps) or usual_repeats(stamps) < 60 * _SLOWEST_HZ:
            return False
        if any(batch[:, 0].max() >= DAY_S / 60 for batch in self._rows()):
            return False
        if stamps[0]:
            clock.take_as_hours_and_minutes()
        units = "hours and minutes" if stamps[0] else "minutes and seconds"
        self.notes.append(f"took its times as {units}; if they are not, give --rate")
        return bool(stamps[0])

    def _measure(self) -> float:
        """Set the pace and the duration from the stamps, and return the first of them."""
        rows, timeline = self._rows(), self._timeline()
        self._pace, self.duration_s = measure_pace(timeline.mended(self._checked(rows)))
        self.notes += rows.notes + timeline.notes
        if self._pace.missing_s:
            self.notes.append(f"the recording is interrupted for {round(self._pace.missing_s, 2):g} s in all")
        return timeline.first_stamp

    def _judge_pace(self, suspects: str) -> None:
        """A rate and a length that come from the stamps are refused if impossible, and said if in doubt."""
        pace, remedy = self._pace, f"check {suspects}, or give --rate"
        self._check_rate(pace.rate_hz, f". If that is not its rate, {remedy}")
        found = f"{self.duration_s:.6g} s at {pace.rate_hz:.5g} Hz"
        if pace.coarse_s:
            cause = f"its time moves only every {pace.coarse_s:g} s"
            self.notes.append(
                f"{cause}, so its rows are spread evenly in between: {found}. If that is wrong, give --rate"
            )
        elif pace.rate_hz > _FASTEST_LIKELY_HZ or round(self.duration_s) < _SHORTEST_LIKELY_S:
            self.notes.append(f"its times make it {found}, which is unusual. If that is wrong, {remedy}")

    def _checked(self, rows: Rows) -> Iterator[Samples]:
        """The same rows, with a refusal at their end if no breathing signal had a single value."""
        filled = np.zeros(len(self._chosen), dtype=bool)
        for batch in rows:
            filled |= np.isfinite(batch[:, -len(filled) :]).any(axis=0)
            self._row_count += len(batch)
            yield batch
        empty = [role for role, has_values in zip(self._chosen, filled, strict=True) if not has_values]
        if not self._chosen.keys() - {*empty, *OXIMETER_ROLES}:
            raise refusal(f"it has no values for {', '.join(empty)}; choose other columns with --channel", self._listed)
        self.notes += [f"the column for {role} has no values" for role in empty]

    def _grid_hz(self, role: Role) -> float:
        # The bed film keeps its own rate, by which the engine judges whether a heartbeat can be seen.
        fine = not self._pace.steady and role not in ("bed", *OXIMETER_ROLES)
        return max(self._pace.rate_hz, _FINE_RATE_HZ if fine else MIN_RATE_HZ)


def _listed(column: Column) -> Signal:
    examples = "" if column.kind == "empty" else f" such as {'  '.join(column.examples)}"
    sensor = f", from a {column.sensor} sensor" if column.sensor else ""
    return Signal(column.name, column.kind + examples + sensor, aliases=column.aliases, usual_name=column.usual_name)
