"""The true poses, read off PyBullet's links."""

import numpy as np
from scipy.spatial.transform import Rotation

from knuckle_edge.arrays import Array
from knuckle_edge.hand.names import DIGITS, JOINTS
from knuckle_edge.poses import Poses
from knuckle_sim.body import LINKS, Links
from knuckle_sim.person import Person


def true_poses(person: Person, time: Array, links: Links, hand_sensor: Array) -> Poses:
    """`hand_sensor` (T, 3) is how far the sensor on the hand has come since the start."""
    attitude = dict(zip(LINKS, links.attitudes.swapaxes(0, 1), strict=True))
    angles: dict[str, Array] = {}
    for joint in JOINTS:
        relative = attitude[joint.parent].swapaxes(1, 2) @ attitude[joint.child]
        turn = Rotation.from_matrix(person.mirror[:, None] * relative * person.mirror)
        if joint.parent == "hand":
            turn = person.rests[joint.digit].inv() * turn
        angles |= dict(zip(joint.angles, turn.as_euler("ZXY").T, strict=False))
    from_wrist = links.positions - links.positions[:, :1]
    in_hand = np.einsum("tji,tlj->lti", attitude["hand"], from_wrist)
    return Poses(
        time=time,
        angles=angles,
        sd={name: np.zeros(len(time)) for name in angles},
        tips={digit: in_hand[LINKS.index(f"{digit}_tip")] for digit in DIGITS},
        hand_orientation=Rotation.from_matrix(attitude["hand"]).as_quat()[:, [3, 0, 1, 2]],
        hand_position=hand_sensor,
        status={digit: np.full(len(time), "measured") for digit in DIGITS},
    )
