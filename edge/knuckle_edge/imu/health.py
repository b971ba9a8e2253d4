"""How each of a glove's sensors is doing, from a few seconds of its samples."""

from dataclasses import dataclass

import numpy as np

from knuckle_edge.arrays import Array
from knuckle_edge.imu.samples import GRAVITY, Samples, sampled

# Beyond these, a sensor is worth a look. They are in rad/s, m/s² and µT.
MOST_NOISE = {"gyr": np.radians(1.5), "acc": 0.3, "mag": 2.5}
MOST_BIAS = {"gyr": np.radians(12), "acc": 1.2}
FIELDS = (10, 150)
LEAST_RATE_HZ = {"gyr": 45, "acc": 20, "mag": 0.5}
STILL = np.radians(2)  # the spread of the rate of turn


@dataclass(frozen=True)
class Health:
    """`level` is the size of a gyroscope's mean, and the mean size of a force or a field."""

    kind: str
    rate_hz: float
    missed: float  # the share of the time in which a sample was overdue
    noise: float  # on each axis
    level: float

    @property
    def bias(self) -> float:
        """At rest. Gravity shows only the part of an accelerometer's that lies along it."""
        return self.level - GRAVITY if self.kind == "acc" else self.level

    def advice(self, still: bool) -> str | None:
        if self.rate_hz == 0:
            return "gives no samples. Check its wiring and its chip select."
        if self.noise == 0:
            return "is frozen at one value. Switch the glove off and on; if it stays, replace it."
        if self.rate_hz < LEAST_RATE_HZ[self.kind] or self.missed > 0.2:
            return "comes and goes. Look for a loose wire."
        if still and self.noise > MOST_NOISE[self.kind]:
            return "is noisy. Check its supply and its capacitors."
        if self.kind == "mag":
            usual = FIELDS[0] < self.level < FIELDS[1]
            return None if usual else "reads no Earth's field. Keep magnets and iron away from it."
        if still and abs(self.bias) > MOST_BIAS[self.kind]:
            return "has a larger bias than tracking can find. Calibrate, or replace it."
        return None


def is_still(samples: Samples) -> bool:
    """By the median gyroscope, so that one faulty sensor does not decide."""
    rates = (one[sampled(one)] for one in samples.gyr.swapaxes(0, 1))
    spreads = [one.std(axis=0).max() for one in rates if len(one)]
    return bool(spreads and np.median(spreads) < STILL)


def health(kind: str, time: Array, readings: Array) -> Health:
    """`readings` (T, 3) are one sensor's."""
    present, seconds = sampled(readings), float(np.ptp(time)) * len(time) / max(len(time) - 1, 1)
    times, values = time[present], readings[present]
    if len(values) < 3:
        return Health(kind, 0.0, 1.0, np.nan, np.nan)
    intervals = np.diff([time[0], *times, time[-1]])
    usual = np.percentile(intervals, 75)
    missed = float(np.sum(intervals[intervals > 1.6 * usual] - usual)) / seconds
    # Second differences leave out slow movement. For white noise their variance is six times its.
    noise = float(np.sqrt(np.mean(np.diff(values, 2, axis=0) ** 2) / 6))
    sizes = np.linalg.norm(values.mean(axis=0) if kind == "gyr" else values, axis=-1)
    return Health(kind, len(values) / seconds, missed, noise, float(np.mean(sizes)))
