"""The part of a skeleton that one calibration found, as a profile's section stores it."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from knuckle_edge.arrays import Array
from knuckle_edge.hand.names import BONES, DIGITS, Side
from knuckle_edge.hand.skeleton import Skeleton
from knuckle_edge.rotations import quaternion
from knuckle_edge.stored import Stored, listed

SHORTEST_BONE_MM, LONGEST_BONE_MM = 2, 150


@dataclass(frozen=True)
class Geometry:
    """Any of a Skeleton's entries. `lengths` are of bones whose direction was not measured."""

    bases: dict[str, Array] = field(default_factory=dict)
    rests: dict[str, Array] = field(default_factory=dict)
    bones: dict[str, Array] = field(default_factory=dict)
    lengths: dict[str, float] = field(default_factory=dict)

    @classmethod
    def read(cls, stored: Stored) -> "Geometry":
        found = cls()
        for digit, base in stored.optional("bases_mm").entries(DIGITS):
            found.bases[digit] = base.numbers((3,), 250) / 1000
        for digit, rest in stored.optional("rests").entries(DIGITS):
            found.rests[digit] = rest.rotation()
        for name, bone in stored.optional("bones_mm").entries(BONES):
            found.bones[name] = bone.numbers((3,), LONGEST_BONE_MM) / 1000
            if np.linalg.norm(found.bones[name]) < SHORTEST_BONE_MM / 1000:
                raise bone.error(f"must be at least {SHORTEST_BONE_MM} mm long.")
        for name, length in stored.optional("lengths_mm").entries(BONES):
            found.lengths[name] = length.number(SHORTEST_BONE_MM, LONGEST_BONE_MM) / 1000
        return found

    def stored(self) -> dict[str, object]:
        tables = {
            "bases_mm": {name: listed(base * 1000, 3) for name, base in self.bases.items()},
            "rests": {name: listed(quaternion(rest), 7) for name, rest in self.rests.items()},
            "bones_mm": {name: listed(bone * 1000, 3) for name, bone in self.bones.items()},
            "lengths_mm": {name: listed(size * 1000, 3) for name, size in self.lengths.items()},
        }
        return {name: table for name, table in tables.items() if table}


def assemble(side: Side, findings: Iterable[Geometry]) -> Skeleton:
    """The default hand, overlaid bone by bone with each finding in turn."""
    default = Skeleton.default(side)
    bases, rests, bones = dict(default.bases), dict(default.rests), dict(default.bones)
    for found in findings:
        bases |= found.bases
        rests |= found.rests
        bones |= found.bones
        for name, length in found.lengths.items():
            bones[name] = bones[name] * length / np.linalg.norm(bones[name])
    return Skeleton(side, bases, rests, bones)
