"""The default hand: a right hand of mean size, flat on a table."""

import numpy as np

from knuckle_edge.arrays import Array
from knuckle_edge.hand.names import BONES

HAND_LENGTH = 0.1814  # m, wrist to middle fingertip; the mean of KINE-ADL BE-UJI's 25 people

# Joint to joint, and the last joint to the fingertip, as shares of hand length. The sources
# disagree by up to 4 mm, so the default is their mean.
_SHARES = {
    "Buryanov & Kotiuk 2010, X-rays": [
        [0.255, 0.174, 0.150], [0.219, 0.123, 0.108], [0.246, 0.145, 0.118],
        [0.228, 0.141, 0.117], [0.180, 0.100, 0.109],
    ],
    "Buchholz, Armstrong & Goldstein 1992": [
        [0.251, 0.196, 0.158], [0.245, 0.143, 0.097], [0.266, 0.170, 0.108],
        [0.244, 0.165, 0.107], [0.204, 0.117, 0.093],
    ],
    "ContactPose keypoints": [
        [0.218, 0.191, 0.152], [0.231, 0.135, 0.114], [0.250, 0.160, 0.121],
        [0.227, 0.146, 0.116], [0.178, 0.103, 0.091],
    ],
}  # fmt: skip
BONE_SHARES: dict[str, float] = dict(
    zip(BONES, np.mean(list(_SHARES.values()), axis=0).ravel().tolist(), strict=True)
)

# Each digit's first joint from the wrist, as shares of hand length. The distances are
# ContactPose's; the directions are our own, set to give a hand 79 mm wide.
BASE_SHARES: dict[str, Array] = {
    "thumb": np.array([-0.050, 0.150, 0.121]),
    "index": np.array([0.0, 0.482, 0.121]),
    "middle": np.array([0.0, 0.472, 0.0]),
    "ring": np.array([0.0, 0.433, -0.107]),
    "little": np.array([0.0, 0.378, -0.205]),
}

# The thumb rests turned Rz(down)·Rx(out)·Ry(-roll) from the hand. These are our own estimates.
THUMB_DOWN, THUMB_OUT, THUMB_ROLL = np.radians([5.0, 40.0, 60.0])
