"""A short simulated recording with its profile and truth. `make demo-data` makes them again."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from knuckle_edge.arrays import Array
from knuckle_edge.hand.names import ANGLES
from knuckle_edge.imu.samples import KINDS, Samples

FOLDER = Path(__file__).parent
PROFILE, RECORDING = "profile.json", "recording.npz"
_MISSING = np.iinfo(np.int16).min


@dataclass(frozen=True)
class Demo:
    samples: Samples
    true_angles: dict[str, Array]

    @classmethod
    def load(cls, folder: Path = FOLDER) -> "Demo":
        with np.load(folder / RECORDING) as stored:
            gyr, acc, mag, angles = (
                np.where(stored[name] == _MISSING, np.nan, stored[name] * stored[f"{name}_count"])
                for name in (*KINDS, "angles")
            )
            samples = Samples(stored["time"], gyr, acc, mag)
        return cls(samples, dict(zip(ANGLES, angles, strict=True)))

    def save(self, folder: Path, counts: dict[str, float]) -> None:
        """Stores each kind of reading as whole numbers of its sensor's count."""
        values = {kind: getattr(self.samples, kind) for kind in KINDS}
        values["angles"] = np.array([self.true_angles[name] for name in ANGLES])
        stored = {"time": self.samples.time}
        for name, count in (counts | {"angles": 1e-4}).items():
            stored[name] = np.nan_to_num(np.rint(values[name] / count), nan=_MISSING).astype(
                np.int16
            )
            stored[f"{name}_count"] = np.array(count)
        np.savez_compressed(folder / RECORDING, **stored)  # type: ignore[arg-type]
