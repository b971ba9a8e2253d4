"""The work of `knuckle calibrate imu`: reading, storing and telling."""

from datetime import UTC, datetime
from pathlib import Path

import click
import numpy as np

from knuckle_edge.commands.options import note
from knuckle_edge.commands.progress import progress
from knuckle_edge.errors import InputError, about
from knuckle_edge.files import replacing, require_distinct
from knuckle_edge.hand.geometry import Geometry
from knuckle_edge.hand.names import CHAINS, Side
from knuckle_edge.imu.samples import Samples
from knuckle_edge.profile import Profile
from knuckle_edge.sources import open_source
from knuckle_host.imu.calibrate import Calibration, calibrate

LONGEST_SECONDS, MOST_ROWS = 300, 650_000


def run(
    name: str,
    path: Path,
    side: Side | None,
    hand_length: float | None,
    lengths: dict[str, float],
    report: Path | None,
) -> None:
    require_distinct(Path(name), path, report)
    stored = Profile.load(path) if path.exists() else None
    if stored and side and side != stored.side:
        raise InputError(
            f"{path}: is of a {stored.side} hand. Give the {side} one its own profile."
        )
    samples = _read(name)
    source = {"file": Path(name).name, "date": datetime.now(UTC).date().isoformat()}
    with about(name), progress("Calibrating"):
        calibration = calibrate(samples, stored.side if stored else side, hand_length)
        profile = stored or Profile(calibration.anatomy.side)
        try:
            profile = profile.with_sections({"imu": calibration.section(dict(source))})
        except InputError as error:
            raise InputError(f"the fit is not credible: {error} Record again.") from None
    if lengths:
        earlier = Geometry.read(profile.section("ruler").optional("geometry")).lengths
        ruler = {
            "source": {"date": source["date"]},
            "geometry": Geometry(lengths=earlier | lengths).stored(),
        }
        profile = profile.with_sections({"ruler": ruler})
    if report:
        from knuckle_host.imu.report import page

        with replacing(report) as stream:
            stream.write(page(calibration, profile, source["file"]))
            profile.save(path)
    else:
        profile.save(path)
    _tell(calibration, profile, path)


def _read(name: str) -> Samples:
    parts: list[Samples] = []
    rows = 0
    with open_source(name) as source:
        for samples in source.blocks():
            parts.append(samples)
            rows += len(samples.time)
            if samples.time[-1] - parts[0].time[0] > LONGEST_SECONDS or rows > MOST_ROWS:
                raise InputError(
                    f"{name}: is over {LONGEST_SECONDS} s or {MOST_ROWS:,} rows long. "
                    "Cut it down to the calibration, which takes about half a minute."
                )
    for line in source.notes():
        note(line)
    return Samples.joined(parts)


def _tell(calibration: Calibration, profile: Profile, path: Path) -> None:
    click.echo(f"A {profile.side} hand, {calibration.anatomy.hand_length * 1000:.0f} mm long.")
    click.echo(
        "Lengths in mm, root to tip (the glove cannot see the last, so it is a usual share):"
    )
    for digit in calibration.recording.digits:
        sizes = (np.linalg.norm(profile.skeleton.bones[joint.child]) for joint in CHAINS[digit])
        click.echo(f"  {digit:7}" + "".join(f"{size * 1000:7.1f}" for size in sizes))
    for warning in calibration.warnings():
        note(warning)
    click.echo(f"Stored in {path}.")
