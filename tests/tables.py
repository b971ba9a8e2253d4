"""Tables for tests of commands. Poses are read by numpy, not by anything of ours."""

from pathlib import Path

import numpy as np

from knuckle_edge.hand.names import DIGITS
from knuckle_edge.tables.imu import ImuWriter
from knuckle_sim.recording import WITH_MAGNETOMETER


def write_table(path, samples, digits=DIGITS):
    with Path(path).open("w") as stream:
        ImuWriter(stream, digits, () if samples.mag is None else WITH_MAGNETOMETER).write(samples)


def read_poses(path):
    return np.genfromtxt(path, delimiter=",", names=True, dtype=None, encoding="ascii")
