"""`knuckle track`."""

from pathlib import Path

import click

from knuckle_edge.commands.options import FILE, SECONDS, SIDE
from knuckle_edge.hand.names import Side


@click.command()
@click.argument("source")
@click.option("--profile", type=FILE, help="The hand and glove, from `knuckle calibrate imu`.")
@click.option("-o", "--output", type=FILE, help="The pose table: a .csv file, or - for stdout.")
@click.option("--seconds", type=SECONDS, help="Stop after this much of the source.")
@click.option("--side", type=SIDE, help="Which hand it is, if there is no profile.")
def track(
    source: str, profile: Path | None, output: Path | None, seconds: float | None, side: Side | None
) -> None:
    """Turn a glove's samples into hand poses.

    SOURCE is an IMU table. Without --output, only the ranges of motion are shown.
    """
    from knuckle_edge.commands.tracking import run

    run(source, profile, output, seconds, side)
