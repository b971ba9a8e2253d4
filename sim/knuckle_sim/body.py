"""A person's hand in PyBullet, whose kinematics are the truth."""

import os
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from knuckle_edge.arrays import Array
from knuckle_edge.hand.names import DIGITS, IMU_SEGMENTS, JOINTS
from knuckle_sim.person import Person
from knuckle_sim.urdf import hand_urdf


@contextmanager
def _without_banner() -> Iterator[None]:
    """PyBullet prints its build time from C as it loads."""
    sys.stderr.flush()
    kept = os.dup(2)
    try:
        with Path(os.devnull).open("w") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        yield
    finally:
        os.dup2(kept, 2)
        os.close(kept)


with _without_banner():
    import pybullet

LINKS = (*IMU_SEGMENTS, *(f"{digit}_tip" for digit in DIGITS))


@dataclass(frozen=True)
class Movement:
    """What a right hand does over T frames. A left hand does its mirror image."""

    drives: Mapping[str, Array]  # a URDF joint's name: (T,) rad; zero if missing
    position: Array  # (T, 3) m, the wrist in the world
    attitude: Array  # (T, 3, 3), forearm to world


@dataclass(frozen=True)
class Links:
    """The pose of each of LINKS in the world."""

    positions: Array  # (T, L, 3) m
    attitudes: Array  # (T, L, 3, 3)

    def __getitem__(self, frames: slice) -> "Links":
        return Links(self.positions[frames], self.attitudes[frames])


class Body:
    """Holds a PyBullet client of its own, until the `with` block ends."""

    def __init__(self, person: Person) -> None:
        self.person = person
        self._client = pybullet.connect(pybullet.DIRECT)
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "hand.urdf"
            path.write_text(hand_urdf(person), encoding="utf-8")
            self._body = pybullet.loadURDF(str(path), physicsClientId=self._client)
        count = pybullet.getNumJoints(self._body, self._client)
        about = [pybullet.getJointInfo(self._body, index, self._client) for index in range(count)]
        self._joints = {info[1].decode(): info[0] for info in about}
        links = {info[12].decode(): info[0] for info in about}
        self._links = [links[name] for name in LINKS]

    def __enter__(self) -> "Body":
        return self

    def __exit__(self, *_: object) -> None:
        pybullet.disconnect(self._client)

    def move(self, movement: Movement) -> Links:
        frames = len(movement.position)
        drives = dict(movement.drives)
        for joint in JOINTS:
            coupled = self.person.joints[joint.name].pronation * drives.get(f"{joint.name}_flex", 0)
            if np.any(coupled):
                drives[f"{joint.name}_rot"] = drives.get(f"{joint.name}_rot", 0) + coupled
        joints = [self._joints[name] for name in drives]
        targets = np.array([*drives.values()]).reshape(len(drives), frames).T[..., None]

        # A mirror across the world's yz plane keeps gravity and north where they are.
        in_world, in_hand = self.person.mirror[::-1], self.person.mirror
        places = (movement.position * in_world).tolist()
        turns = Rotation.from_matrix(in_world[:, None] * movement.attitude * in_hand).as_quat()
        poses = np.empty((frames, len(LINKS), 7))
        for frame in range(frames):
            poses[frame] = self._pose(places[frame], turns[frame], joints, targets[frame].tolist())
        attitudes = Rotation.from_quat(poses[..., 3:].reshape(-1, 4)).as_matrix()
        return Links(poses[..., :3], attitudes.reshape(frames, len(LINKS), 3, 3))

    def _pose(
        self, place: list[float], turn: Array, joints: list[int], targets: list[list[float]]
    ) -> list[tuple[float, ...]]:
        body, client = self._body, self._client
        pybullet.resetBasePositionAndOrientation(body, place, turn.tolist(), client)
        if joints:
            pybullet.resetJointStatesMultiDof(body, joints, targets, physicsClientId=client)
        pybullet.getLinkState(body, 0, computeForwardKinematics=True, physicsClientId=client)
        # The centres of mass lie at the links' origins, and unlike those come in double precision.
        states = pybullet.getLinkStates(body, self._links, physicsClientId=client)
        return [state[0] + state[1] for state in states]
