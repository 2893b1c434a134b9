"""The options with which `verify` and `compare` take a recorded waveform."""

from typing import Any

import emulator
from circuits.common.errors import InputError
from emulator.cli.options import Option, Takes

MEASURED = {
    "measured": Option(
        "FILE",
        "judge this recorded waveform in place of a simulation: a raw file of ngspice or LTspice, "
        "or a table such as an oscilloscope's",
    ),
    "channel": Option(
        "NAME=CHANNEL",
        "a variable's channel in that file, as in x=CH1 (default: the one named after it)",
        Takes.PAIRS,
    ),
    "channel-scale": Option(
        "NAME=VOLTS", "the volts on a variable's channel for one unit (default: 1)", Takes.PAIRS
    ),
    "channel-offset": Option(
        "NAME=VOLTS", "the volts on a variable's channel for zero (default: 0)", Takes.PAIRS
    ),
    "release": Option("TIME", "the moment of release on that file's clock (default: 0)"),
}

_PARAMETERS = {
    "channel": "channels",
    "channel_scale": "scale",
    "channel_offset": "offset",
    "release": "release",
}
"""Of `Recording`, by the keyword of each option."""


def with_recording(keywords: dict[str, Any]) -> dict[str, Any]:
    """The library call's keywords, with these options gathered into one `Recording`."""
    others = {key: value for key, value in keywords.items() if key not in _PARAMETERS}
    given = [key for key in _PARAMETERS if key in keywords]
    if "measured" in keywords:
        parameters = {_PARAMETERS[key]: keywords[key] for key in given}
        return others | {"measured": emulator.Recording(keywords["measured"], **parameters)}
    if given:
        flag = given[0].replace("_", "-")
        raise InputError(f"--{flag} describes a recorded waveform. Give that with --measured FILE.")
    return others
