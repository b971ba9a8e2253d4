"""The work of `knuckle track`."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from knuckle_edge.binding.tracker import Tracker
from knuckle_edge.commands.options import note
from knuckle_edge.commands.progress import progress
from knuckle_edge.commands.tally import Tally
from knuckle_edge.errors import InputError
from knuckle_edge.files import replacing, require_distinct
from knuckle_edge.hand.names import Side
from knuckle_edge.imu.rig import glove_rig
from knuckle_edge.poses import Poses
from knuckle_edge.profile import Profile
from knuckle_edge.sources import Source, open_source
from knuckle_edge.tables.poses import PoseWriter


def run(
    name: str,
    profile_path: Path | None,
    output: Path | None,
    seconds: float | None,
    side: Side | None,
) -> None:
    require_distinct(Path(name), profile_path, output)
    stored = Profile.load(profile_path) if profile_path else None
    if stored and side and side != stored.side:
        raise InputError(f"{profile_path}: is of a {stored.side} hand, but --side is {side}.")
    tally = Tally()
    with _pose_output(output) as write, open_source(name) as source, progress("Tracking") as update:
        profile = stored or Profile(side or "right")
        tracker = Tracker(glove_rig(profile))
        for samples in source.blocks(seconds):
            poses = tracker.poses(samples)
            write(poses)
            tally.add(poses)
            update(source.share_read(), f"{tally.seconds:.0f} s")
    digits = [digit for digit in source.digits if not profile.imu or digit in profile.imu.digits]
    for line in [
        *_caveats(source, profile, profile_path),
        *source.notes(),
        *tally.troubles(digits),
    ]:
        note(line)
    done = f"Tracked {tally.frames:,} frames, {tally.seconds:.1f} s"
    if output is None:
        from rich.console import Console

        Console().print(tally.ranges(digits))
    note(f"{done}, into {output}." if output else f"{done}. Give -o poses.csv to keep them.")


def _caveats(source: Source, profile: Profile, path: Path | None) -> Iterator[str]:
    if profile.imu is None:
        yield (
            (f"{path} has no IMU calibration" if path else "No profile was given")
            + f", so the default {profile.side} hand and nominal mounting were assumed. "
            "Angles are off by as much as the sensors sit askew: see `knuckle calibrate imu`."
        )
    elif unknown := [digit for digit in source.digits if digit not in profile.imu.digits]:
        yield f"{path} has no calibration for {', '.join(unknown)}, left as lost. Calibrate again."


@contextmanager
def _pose_output(path: Path | None) -> Iterator[Callable[[Poses], None]]:
    if path is None:
        yield lambda _: None
    elif str(path) == "-":
        yield PoseWriter(sys.stdout).write
    elif path.suffix.lower() == ".csv" or (path.exists() and not path.is_file()):
        with replacing(path) as stream:
            yield PoseWriter(stream).write
    else:
        raise InputError(f"{path}: the extension picks the format, and must be .csv.")
