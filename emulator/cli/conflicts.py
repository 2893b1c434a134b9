"""Refuses options that contradict each other, where one would otherwise be dropped in silence."""

from collections.abc import Iterator

from circuits.common.errors import InputError
from emulator.cli.parsing import Request

# Pairs of options of which a command would use only one, and why.
_EXCLUSIVE = {
    ("x0", "starts"): "--x0 gives the starting points, and --starts asks for a spread of them",
    ("measured", "starts"): "a recording has the starts from which it was made",
}
_EXCLUSIVE_IN = {
    "compare": {("inputs", "starts"): "a table of inputs is played in one run, from one start"}
}

# Options that have a hardware key of the same meaning.
_KEY_OF_OPTION = {
    "epsilon": "design.epsilon",
    "form": "design.form",
    "gain": "design.gain",
    "smoothing": "design.smoothing",
    "scale-to": "design.scale_to",
    "calibrate": "design.calibrate",
    "refine": "design.refine",
    "temperature": "environment.temperature",
    "networks": "networks",
    "anneal": "anneal",
}
# A sweep's short names for hardware keys.
_KEYS_OF_SHORT_NAME = {"ε": ["design.epsilon"], "bits": ["adc.bits", "dac.bits"]}


def refuse_conflicts(request: Request) -> None:
    options = request.options
    exclusive = _EXCLUSIVE | _EXCLUSIVE_IN.get(request.command.name, {})
    for (first, second), reason in exclusive.items():
        if first in options and second in options:
            raise InputError(f"--{first} and --{second} conflict: {reason}. Leave one out.")

    if "network" in options and "board" not in options:
        raise InputError(
            "--network picks one network of a Monte Carlo sample. Choose the sample with "
            "--sample SEED, or leave --network out."
        )

    earlier: dict[str, tuple[str, object]] = {}
    for key, option, value in _settings(request):
        first_option, first_value = earlier.setdefault(key, (option, value))
        if str(first_value).lower() != str(value).lower():
            raise InputError(f"{first_option} and {option} both set {key}. Leave one out.")


def _settings(request: Request) -> Iterator[tuple[str, str, object]]:
    """For each setting that can be given in several ways: its key, the option, and the value."""
    options = request.options
    for name, key in _KEY_OF_OPTION.items():
        if name in options:
            yield key, f"--{name}", options[name]
    for name in ("set", "vary"):
        for typed, value in options.get(name, {}).items():
            key = typed.lower()
            for full_key in _KEYS_OF_SHORT_NAME.get(key, [_KEY_OF_OPTION.get(key, key)]):
                yield full_key, f"--{name} {typed}", value
