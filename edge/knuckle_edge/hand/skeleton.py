"""One hand's geometry, and its forward kinematics (Kortier eq. 1-2)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from knuckle_edge.arrays import Array
from knuckle_edge.hand import anthropometry as usual
from knuckle_edge.hand.names import CHAINS, DIGITS, Side
from knuckle_edge.rotations import about_axis


def mirror(side: Side) -> Array:
    """The matrix that takes a right hand's positions to this side's, and back."""
    return np.diag([1.0, 1.0, -1.0 if side == "left" else 1.0])


@dataclass(frozen=True)
class Skeleton:
    """Positions are in metres. The hand's frame has its origin at the wrist."""

    side: Side
    bases: Mapping[str, Array]  # digit: its first joint's centre, in the hand's frame
    rests: Mapping[str, Array]  # digit: (3, 3), the axes of its segments in the reference posture
    bones: Mapping[str, Array]  # segment: its joint's centre to the next, or the tip, in its axes

    @classmethod
    def default(cls, side: Side = "right", hand_length: float = usual.HAND_LENGTH) -> "Skeleton":
        flip = mirror(side)
        thumb = (
            about_axis(2, usual.THUMB_DOWN)
            @ about_axis(0, usual.THUMB_OUT)
            @ about_axis(1, -usual.THUMB_ROLL)
        )
        return cls(
            side,
            {digit: flip @ share * hand_length for digit, share in usual.BASE_SHARES.items()},
            {digit: flip @ thumb @ flip if digit == "thumb" else np.eye(3) for digit in DIGITS},
            {
                bone: np.array([0, share * hand_length, 0])
                for bone, share in usual.BONE_SHARES.items()
            },
        )

    def rest_of(self, segment: str) -> Array:
        """A segment's axes in the reference posture."""
        return self.rests.get(segment.partition("_")[0], np.eye(3))

    def points(self, digit: str, angles: Mapping[str, float | Array]) -> Array:
        """The digit's three joint centres and its tip, (..., 4, 3). A missing angle is zero."""
        flip = mirror(self.side)
        turn, points = self.rests[digit], [self.bases[digit]]
        for joint in CHAINS[digit]:
            for axis, name in zip((2, 0, 1), joint.angles, strict=False):
                turn = turn @ flip @ about_axis(axis, angles.get(name, 0.0)) @ flip
            points.append(points[-1] + turn @ self.bones[joint.child])
        return np.stack(np.broadcast_arrays(*points), axis=-2)
