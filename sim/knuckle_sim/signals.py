"""Smooth functions of time, from which motions are put together."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from knuckle_edge.arrays import Array

Signal = Callable[[Array], Array]  # (T,) s -> (T, channels)


def ramp(time: Array, start: float | Array, end: float | Array) -> Array:
    """From 0 to 1 with the least jerk, as a limb moves."""
    done = np.clip((time - start) / (end - start), 0, 1)
    return done**3 * (10 - 15 * done + 6 * done**2)


def during(time: Array, start: float, end: float, fade: float = 1.0) -> Array:
    """(T, 1): one between the times, fading in after the first and out before the second."""
    return (ramp(time, start, start + fade) - ramp(time, end - fade, end))[:, None]


def strokes(time: Array, start: float, period: float, count: int) -> Array:
    """(T, 1): from 0 to 1 and back, `count` times."""
    phase = np.clip((time - start) / period, 0, count)
    onset = during(time, start, start + period * count, period / 4)
    return (0.5 - 0.5 * np.cos(2 * np.pi * phase))[:, None] * onset


def keyframes(frames: Sequence[tuple[float, Array]]) -> Signal:
    """Comes to rest at each value at its time."""
    times = np.array([time for time, _ in frames])
    values = np.array([value for _, value in frames])

    def signal(time: Array) -> Array:
        at = np.clip(np.searchsorted(times, time) - 1, 0, len(times) - 2)
        done = ramp(time, times[at], times[at + 1])[:, None]
        return values[at] * (1 - done) + values[at + 1] * done

    return signal


def wander(rng: np.random.Generator, rms: ArrayLike, slowest: float, fastest: float) -> Signal:
    """Random sinusoids between two frequencies in Hz, with this RMS on each channel."""
    sizes, count = np.asarray(rms, float), 8
    frequencies = 2 * np.pi * rng.uniform(slowest, fastest, (len(sizes), count))
    phases = rng.uniform(0, 2 * np.pi, frequencies.shape)
    scale = sizes * np.sqrt(2 / count)
    return lambda time: np.sin(time[:, None, None] * frequencies + phases).sum(axis=-1) * scale
