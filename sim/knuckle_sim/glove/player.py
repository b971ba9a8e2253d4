"""The work of `knuckle sim glove`."""

import itertools
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from knuckle_edge.binding.wire import PART_NAMES, Descriptor
from knuckle_edge.commands.options import note
from knuckle_edge.errors import InputError
from knuckle_edge.hand.names import IMU_SEGMENTS
from knuckle_edge.imu.samples import Samples
from knuckle_edge.sources import open_source
from knuckle_sim.glove.faults import Faults, transmission
from knuckle_sim.glove.sender import describe
from knuckle_sim.glove.terminal import Terminal

_STRETCH = 40  # frames simulated at a time, so that none is held up for long


def play(link: Path, replay: str | None, faults: Faults, options: dict[str, Any]) -> None:
    if replay:
        descriptor = describe(_replayed(replay, options["seconds"]), options["side"])
        blocks = _replayed(replay, options["seconds"])
    else:
        descriptor, blocks = simulated(options)
    blocks = itertools.chain([next(blocks)], blocks)  # the slowest, before the clock starts
    terminal = Terminal(link)
    with suppress(KeyboardInterrupt):
        terminal.plug_in()
        note(f"A virtual {descriptor.side} glove is at {link}. It starts when that is opened.")
        terminal.play(transmission(blocks, descriptor, faults))


def _replayed(name: str, seconds: float | None) -> Iterator[Samples]:
    with open_source(name) as source:
        if source.live:
            raise InputError(f"{name}: is a port. Only a file can be replayed.")
        yield from source.blocks(seconds)


def simulated(options: dict[str, Any]) -> tuple[Descriptor, Iterator[Samples]]:
    """Kortier's glove, on the PyBullet hand."""
    from knuckle_sim.imus import DEVICES
    from knuckle_sim.recording import WITH_MAGNETOMETER, scene, stretches

    person, motion, setup = scene(**options)
    parts = np.full((len(DEVICES), len(IMU_SEGMENTS)), PART_NAMES.index("LSM330DLC"))
    parts[2] = (
        np.isin(IMU_SEGMENTS, WITH_MAGNETOMETER) * PART_NAMES.index("HMC5983") * setup.magnetometers
    )
    scales = np.ones(parts.shape) * [[device.count] for device in DEVICES.values()]
    blocks = (samples for samples, _ in stretches(person, motion, setup, _STRETCH))
    return Descriptor(person.side, 1 / setup.rate_hz, parts, scales), blocks
