"""A stretch of IMU samples."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from knuckle_edge.arrays import Array, Mask
from knuckle_edge.hand.names import CHAINS, IMU_SEGMENTS

KINDS = ("gyr", "acc", "mag")
GRAVITY = 9.81  # m/s²


@dataclass(frozen=True)
class Samples:
    """Readings (T, S, 3) in each sensor's own axes. NaN means no sample."""

    time: Array  # (T,) s
    gyr: Array  # rad/s, the mean since the sample before
    acc: Array  # m/s²
    mag: Array | None  # µT

    def __getitem__(self, rows: slice | np.ndarray) -> "Samples":
        mag = None if self.mag is None else self.mag[rows]
        return Samples(self.time[rows], self.gyr[rows], self.acc[rows], mag)

    @classmethod
    def joined(cls, parts: Iterable["Samples"]) -> "Samples":
        parts = list(parts)
        fields = [part.mag for part in parts if part.mag is not None]
        return cls(
            np.concatenate([part.time for part in parts]),
            np.concatenate([part.gyr for part in parts]),
            np.concatenate([part.acc for part in parts]),
            np.concatenate(fields) if fields else None,
        )


def sampled(readings: Array) -> Mask:
    """Where readings (..., 3) have all their axes."""
    return np.asarray(np.isfinite(readings).all(axis=-1))


def sensors_of(digit: str) -> list[int]:
    """Where a digit's sensors lie along a whole glove's sensor axis."""
    return [IMU_SEGMENTS.index(joint.child) for joint in CHAINS[digit]]
