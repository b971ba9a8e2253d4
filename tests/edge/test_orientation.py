"""One sensor, in the situations that users of other filters have reported."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from knuckle_edge import orientation

GRAVITY, FIELD = np.array([0, 0, 9.81]), np.array([0, 20.0, -43])


def sense(attitudes, rate_hz=100, bias=0.0, noise=1.0):
    """What a sensor feels that turns on the spot."""
    rng = np.random.default_rng(0)
    turns = (attitudes[:-1].inv() * attitudes[1:]).as_rotvec() * rate_hz
    gyr = np.vstack([turns[:1], turns]) + np.radians(bias)
    acc, mag = attitudes.inv().apply(GRAVITY), attitudes.inv().apply(FIELD)
    sizes = np.array([0.003, 0.03, 0.4]) * noise
    return [
        one + rng.normal(0, size, one.shape)
        for one, size in zip((gyr, acc, mag), sizes, strict=True)
    ]


def still(seconds, turn=(0.3, -0.5, 1.0), rate_hz=100):
    return Rotation.from_rotvec(np.tile(turn, (round(seconds * rate_hz), 1)))


def wrong_by(estimate, truth):
    return np.degrees((Rotation.from_quat(estimate, scalar_first=True) * truth.inv()).magnitude())


def tilt_wrong_by(estimate, truth):
    ups = (Rotation.from_quat(estimate, scalar_first=True) * truth.inv()).apply([0, 0, 1])
    return np.degrees(np.arccos(ups[:, 2].clip(-1, 1)))


def drift(estimate):
    turns = Rotation.from_quat(estimate, scalar_first=True)
    return np.degrees((turns * turns[0].inv()).magnitude())


@pytest.mark.parametrize(
    "turn", [(0, 0, 0), (np.pi / 2, 0, 0), (0, np.pi / 2, 0), (np.pi, 0, 0), (1, 2, -2)]
)
@pytest.mark.parametrize("noise", [0, 1])
def test_it_starts_at_any_attitude(turn, noise):
    truth = still(6, turn)
    estimate = orientation(*sense(truth, noise=noise), rate_hz=100)
    assert tilt_wrong_by(estimate, truth).max() < 0.6
    assert wrong_by(estimate, truth)[200:].max() < 1.5


@pytest.mark.parametrize(("bias", "after", "bound"), [(1, 5, 0.4), (5, 5, 0.4), (9, 10, 1.0)])
def test_a_bias_is_learnt_at_rest_however_large(bias, after, bound):
    """The last is beyond what the filter first believes, so it is overruled and settles again."""
    gyr, acc, _ = sense(still(20), bias=bias)
    assert drift(orientation(gyr, acc, rate_hz=100)[100 * after :]).max() < bound


def test_it_starts_in_mid_wave():
    time = np.arange(1000) / 100
    truth = Rotation.from_rotvec(np.outer(0.7 * np.sin(4 * np.pi * time + 1), [1, 0.3, 0]))
    gyr, acc, _ = sense(truth, bias=1)
    acc += truth.inv().apply(np.outer(6 * np.sin(4 * np.pi * time + 1), [0, 1, 0]))
    assert tilt_wrong_by(orientation(gyr, acc, rate_hz=100), truth)[500:].max() < 2


def test_it_recovers_from_a_clipped_flick():
    time = np.arange(2000) / 200
    rate = np.radians(800) * np.sin(np.pi * np.clip((time - 3) / 0.3, 0, 1))
    truth = Rotation.from_rotvec(np.outer(np.cumsum(rate) / 200, [1, 0, 0]))
    gyr, acc, mag = sense(truth, 200)
    estimate = orientation(gyr.clip(-np.radians(500), np.radians(500)), acc, mag, rate_hz=200)
    assert wrong_by(estimate, truth)[time > 3.3].max() > 5
    assert wrong_by(estimate, truth)[time > 6].max() < 2


@pytest.mark.parametrize("mag_hz", [20, 5, 0.75])
@pytest.mark.parametrize("between_samples", ["empty", "repeated"])
def test_a_slow_magnetometer_gives_a_steady_heading(mag_hz, between_samples):
    truth, every = still(90), round(100 / mag_hz)
    gyr, acc, mag = sense(truth, bias=0.5)
    rows = np.arange(len(mag))
    mag = mag[rows - rows % every]
    if between_samples == "empty":
        mag[rows % every > 0] = np.nan
    estimate = orientation(gyr, acc, mag, rate_hz=100)
    assert wrong_by(estimate, truth)[3000:].max() < 1
    assert drift(estimate[6000:]).max() < 0.5


def test_a_disturbed_field_is_ignored():
    truth = still(40)
    gyr, acc, mag = sense(truth)
    mag[1000:] += np.linspace(0, 300, 3000).clip(0, 30)[:, None] * [1, 0.5, 0.5]
    assert wrong_by(orientation(gyr, acc, mag, rate_hz=100), truth)[500:].max() < 1.5


def test_a_new_rooms_field_is_adopted():
    time = np.arange(9000) / 100
    truth = Rotation.from_rotvec(np.sin(np.outer(time, [1.1, 1.7, 0.7])))
    gyr, acc, mag = sense(truth)
    mag[:500] += truth[:500].inv().apply([25, 0, 20])  # it is switched on beside a steel cabinet
    wrong = wrong_by(orientation(gyr, acc, mag, rate_hz=100), truth)
    assert wrong[400] > 30
    assert wrong[4000:].max() < 2


def test_a_quarter_turn_is_a_quarter_turn_at_95_hz():
    done = np.clip(np.arange(570) / 95 - 3, 0, 1)
    truth = Rotation.from_rotvec(np.outer(np.pi / 4 * (1 - np.cos(np.pi * done)), [0, 0, 1]))
    gyr, acc, _ = sense(truth, 95)
    assert drift(orientation(gyr, acc, rate_hz=95))[-1] == pytest.approx(90, abs=0.3)


def test_a_slow_steady_tilt_is_not_taken_for_bias():
    angle = np.radians(3) * np.clip(np.arange(2000) / 100 - 4, 0, 12)
    truth = Rotation.from_rotvec(np.outer(angle, [1, 0, 0]))
    assert tilt_wrong_by(orientation(*sense(truth), rate_hz=100), truth).max() < 0.7


def test_without_samples_there_is_no_orientation():
    gyr, acc, _ = sense(still(6))
    gyr[:50] = gyr[200:500] = np.nan
    known = np.isfinite(orientation(gyr, acc, rate_hz=100)).all(axis=1)
    assert not known[:50].any()
    assert known[50:300].all()
    assert not known[310:500].any()
    assert known[500:].all()
