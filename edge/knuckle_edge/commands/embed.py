"""`knuckle embed`."""

from pathlib import Path
from typing import Any

import click

from knuckle_edge.commands.options import FILE


@click.command()
@click.argument("profile", type=FILE)
def embed(profile: Path) -> None:
    """Print a profile as C, for the core on a microcontroller."""
    from knuckle_edge.binding.config import fields
    from knuckle_edge.imu.rig import glove_rig
    from knuckle_edge.profile import Profile

    values = _initialiser(fields(glove_rig(Profile.load(profile))))
    click.echo(
        '/* Made by `knuckle embed`. */\n#include "knuckle.h"\n\n'
        f"const kn_config_t GLOVE_CONFIG = {values};"
    )


def _initialiser(value: Any, indent: str = "") -> str:
    """C99 has no empty braces, so what is empty is left out, and so is zero."""
    if isinstance(value, dict):
        inner = indent + "    "
        members = (
            f"{inner}.{name} = {_initialiser(one, inner)},\n" for name, one in value.items() if one
        )
        return "{\n" + "".join(members) + indent + "}"
    if isinstance(value, list) and isinstance(value[0], dict):
        members = (f"[{at}] = {_initialiser(one, indent)}" for at, one in enumerate(value) if one)
        return "{" + ", ".join(members) + "}"
    if isinstance(value, list):
        return "{" + ", ".join(map(_initialiser, value)) + "}"
    return str(int(value))
