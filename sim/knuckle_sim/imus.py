"""The IMUs of a glove: where they sit, and what they make of the truth.

Ranges and steps are those of Kortier's LSM330DLC and HMC5983.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from knuckle_edge.arrays import Array
from knuckle_edge.hand.names import CHAINS, IMU_SEGMENTS, JOINTS
from knuckle_edge.imu.samples import GRAVITY
from knuckle_sim.body import Links, Movement
from knuckle_sim.person import Person

DEG = np.pi / 180
SENSORS = len(IMU_SEGMENTS)
MOUNTING_ERROR = 6 * DEG  # RMS, of the whole turn
SKIN_TILT = 0.02  # the most that a sensor pitches with a neighbouring joint, per radian of it


@dataclass(frozen=True)
class Device:
    """One kind of sensor. Errors are standard deviations, on each axis."""

    full_scale: float
    count: float
    noise: float  # of a sample at 200 Hz
    bias: float
    turn_on: float  # how far the bias moves between recordings
    walk: float  # of the bias, per √s
    scale: float
    cross_axis: float


DEVICES = {
    "gyr": Device(2000 * DEG, 0.07 * DEG, 0.3 * DEG, 2 * DEG, 0.1 * DEG, 1e-4, 0.015, 0.004),
    "acc": Device(8 * GRAVITY, 0.004 * GRAVITY, 0.04, 0.1, 0.005, 2e-4, 0.01, 0.003),
    "mag": Device(2048 / 10.9, 1 / 10.9, 0.3, 12, 0.05, 0.002, 0.03, 0.015),
}


@dataclass(frozen=True)
class Placement:
    """Each sensor on its segment, for a right hand."""

    positions: Array  # (S, 3) m
    mountings: Array  # (S, 3, 3), sensor to segment
    tilts: Array  # (S, 3, joints): the turn that comes with a radian of each joint's flexion


def place_sensors(person: Person, any_way: bool) -> Placement:
    """On the back of each bone, askew by a few degrees or, with `any_way`, turned at random."""
    rng = np.random.default_rng([person.seed, 1])
    along = [0.6 * person.bases["middle"][1], *(size / 2 for size in person.lengths.values())]
    positions = np.column_stack([[0.015] + [0.009] * (SENSORS - 1), along, np.zeros(SENSORS)])
    positions += rng.normal(0, [0.001, 0.002, 0.001], (SENSORS, 3))
    positions[0] += rng.normal(0, [0.001, 0.005, 0.004])
    askew = Rotation.from_rotvec(rng.normal(0, MOUNTING_ERROR / np.sqrt(3), (SENSORS, 3)))
    turned = Rotation.from_quat(rng.normal(size=(SENSORS, 4)))

    tilts = np.zeros((SENSORS, 3, len(JOINTS)))
    for number, joint in enumerate(JOINTS if person.anatomical else ()):
        for segment in (joint.parent, joint.child):
            reach = SKIN_TILT / len(CHAINS) if segment == "hand" else SKIN_TILT
            tilts[IMU_SEGMENTS.index(segment), :, number] = rng.uniform(-reach, reach, 3)
    tilts[:, :2] /= 2  # skin is drawn along a digit more than across it
    return Placement(positions, (turned if any_way else askew).as_matrix(), tilts)


def sensor_poses(person: Person, placement: Placement, movement: Movement, links: Links) -> Links:
    """Where each sensor is, and how it is turned."""
    attitudes = links.attitudes[:, :SENSORS]
    offsets = np.einsum("tsij,sj->tsi", attitudes, placement.positions * person.mirror)
    if person.anatomical:
        flexions = np.array([movement[f"{joint.name}_flex"] for joint in JOINTS])
        tilts = np.einsum("sij,jt->tsi", placement.tilts, flexions) * person.mirror
        skin = Rotation.from_rotvec(tilts.reshape(-1, 3) * person.mirror[2]).as_matrix()
        attitudes = attitudes @ skin.reshape(attitudes.shape)
    return Links(links.positions[:, :SENSORS] + offsets, attitudes @ placement.mountings)


class Readings:
    """All sensors of one kind. `make` draws their lasting errors, and `day` all the rest."""

    def __init__(self, device: Device, make: np.random.Generator, day: np.random.Generator) -> None:
        self._device, (self._walk, self._noise) = device, day.spawn(2)
        spread = np.where(np.eye(3), device.scale, device.cross_axis)
        self._gain = np.eye(3) + make.normal(0, spread, (SENSORS, 3, 3))
        self._bias = make.normal(0, device.bias, (SENSORS, 3))
        self._bias += day.normal(0, device.turn_on, (SENSORS, 3))

    def of(self, truth: Array, rate_hz: float) -> Array:
        """The next (T, S, 3) readings."""
        device = self._device
        steps = self._walk.normal(0, device.walk / np.sqrt(rate_hz), truth.shape)
        bias = self._bias + np.cumsum(steps, axis=0)
        self._bias = bias[-1]
        noise = self._noise.normal(0, device.noise * np.sqrt(rate_hz / 200), truth.shape)
        value = np.einsum("sij,tsj->tsi", self._gain, truth) + bias + noise
        value = np.clip(value, -device.full_scale, device.full_scale)
        return np.round(value / device.count) * device.count
