"""Weighs the sensors against each other: which are believed, whether the sleeper moves, and whether anyone is there."""

from somnod.analysis.bed.monitor import BedSecond
from somnod.analysis.fused_second import FusedSecond, SensorGroup
from somnod.analysis.sensors.excursions import SWING_WINDOW_S, WAVE_S
from somnod.analysis.sensors.reader import Reading
from somnod.analysis.sensors.sensor import PATIENCE_S, Sensor, SensorState
from somnod.records import Quality, Unmonitored

NO_BED = BedSecond(moving=False, in_bed=None, heart_rate=None, heartbeat=None)

_OUTVOTED_S = 50  # still for this long while a sensor that must agree shows breathing
_OVERRULED_S = 120  # for this long a sensor may contradict the others; sitting up to take the headset off is quicker
_NEVER_ANY_RHYTHM_S = 90
_LONGEST_STRUGGLE_S = 5  # a heave against a closed airway shakes the bed, and the pause goes on


class SensorFusion:
    def __init__(self, sensors: list[Sensor]) -> None:
        self._sensors = sensors
        self._film = next((sensor for sensor in sensors if sensor.role == "bed"), None)
        self._time_s = 0
        self._calm_s = _OVERRULED_S
        self._shaken_s = self._moving_s = self._empty_s = self._unpaused_s = 0
        self._was_occupied = False
        self._film_is_wrong = self._film_is_dead = False

    def step(
        self,
        readings: tuple[Reading, ...],
        bed: BedSecond,
        spo2: float | None,
        *,
        in_pause: bool,
        nose_is_bypassed: bool,
    ) -> FusedSecond:
        """The flags are the pause finder's verdicts on the second before."""
        self._time_s += 1
        self._unpaused_s = 0 if in_pause else self._unpaused_s + 1
        for sensor, reading in zip(self._sensors, readings, strict=True):
            sensor.measure(reading, bed)
        bed = self._checked(bed)
        moving = self._is_moving(bed, in_pause=in_pause)
        self._calm_s = 0 if moving else self._calm_s + 1
        causes = [self._why_overruled(sensor, nose_is_bypassed=nose_is_bypassed) for sensor in self._sensors]
        airflow: list[Sensor] = []
        effort: list[Sensor] = []
        for sensor, cause in zip(self._sensors, causes, strict=True):
            sensor.update(moving=moving, bed=bed, in_pause=in_pause, overruled_as=cause)
            if sensor.in_use:
                (airflow if sensor.is_airflow else effort).append(sensor)
        return FusedSecond(
            self._time_s,
            SensorGroup(airflow) if airflow else None,
            SensorGroup(effort) if effort else None,
            self._why_unmonitored(bed, moving=moving, has_sensor=bool(airflow or effort)),
            moving,
            self._calm_s,
            bed.in_bed,
            bed.leaving,
            bed.heartbeat,
            bed.heart_rate,
            spo2,
        )

    def _is_moving(self, bed: BedSecond, *, in_pause: bool) -> bool:
        moving = bed.moving or any(sensor.in_use and sensor.movement.is_jolted for sensor in self._sensors)
        self._moving_s = self._moving_s + 1 if moving else 0
        if moving and in_pause and self._moving_s <= _LONGEST_STRUGGLE_S:
            airflow = [sensor for sensor in self._sensors if sensor.is_airflow and sensor.in_use]
            return not airflow or SensorGroup(airflow).activity >= 1
        return moving

    def _checked(self, bed: BedSecond) -> BedSecond:
        """A film that says "empty" or "moving" for good must not blind the sensors that still see breathing."""
        if self._film is None:
            return bed
        # A film that dies under the sleeper falls as silent as an empty bed.
        self._film_is_dead = self._film.signal.is_stuck and (self._film_is_dead or not self._empty_s)
        if self._film_is_dead:
            return NO_BED
        others = [sensor for sensor in self._sensors if sensor is not self._film]
        self._was_occupied |= bed.in_bed is True
        self._shaken_s = self._shaken_s + 1 if bed.moving or self._film.movement.is_jolted else 0
        self._empty_s = self._empty_s + 1 if bed.in_bed is False else 0
        if self._empty_s:
            needed_s = _OVERRULED_S if self._was_occupied else WAVE_S
            self._film_is_wrong |= any(
                min(sensor.rhythm_s, self._empty_s) >= needed_s and sensor.is_back_at_old_level for sensor in others
            )
        else:
            self._film_is_wrong = self._shaken_s > _OVERRULED_S
        return NO_BED if self._film_is_wrong or self._film.quality == "missing" else bed

    def _why_overruled(self, sensor: Sensor, *, nose_is_bypassed: bool) -> Quality | None:
        """Why a sensor is useless, where it takes the others to tell."""
        if sensor is self._film and self._film_is_wrong:
            return "noisy" if self._shaken_s else "detached"
        if sensor.signal.constant_s >= SWING_WINDOW_S and self._all_went_dead():
            return "flat"
        if nose_is_bypassed and sensor.is_airflow:
            return "detached"
        if sensor.state is SensorState.SEARCHING:
            # A belt that has gone slack is given the time of a visit to the bathroom.
            was_worn = sensor.role == "effort" and sensor.detector.baseline.size > 0
            needed_s = PATIENCE_S if was_worn else _NEVER_ANY_RHYTHM_S
            return "detached" if sensor.rhythmless_s >= needed_s else None
        # A pause explains a still sensor. What ends one is decided with the pause.
        is_still = min(sensor.still_s, self._unpaused_s) >= _OUTVOTED_S
        if sensor.in_use and (is_still or sensor.rhythmless_s >= _OVERRULED_S):
            others_breathe = any(
                other.in_use and other.rhythm_s >= WAVE_S for other in self._sensors if other is not sensor
            )
            if others_breathe or sensor.rhythmless_s >= PATIENCE_S:
                return "detached"
        return None

    def _all_went_dead(self) -> bool:
        """One quiet converter can render a pause as a constant. Several at once have lost their plug."""
        return len(self._sensors) > 1 and all(sensor.signal.constant_s >= SWING_WINDOW_S for sensor in self._sensors)

    def _why_unmonitored(self, bed: BedSecond, *, moving: bool, has_sensor: bool) -> Unmonitored | None:
        if bed.in_bed is False:
            return "out_of_bed"
        if moving:
            return "movement"
        if has_sensor:
            return None
        return "starting" if any(sensor.quality == "good" for sensor in self._sensors) else "no_signal"
