"""Parses a command line."""

import argparse
import re
from collections.abc import Sequence
from typing import Any, NoReturn

from circuits.common.errors import InputError, unknown
from circuits.common.lazy import modules
from emulator.cli.options import CIRCUIT, GROUPS, OPTIONS, REPEATED, SEARCH, Command

COMMANDS: dict[str, Command] = {
    module.COMMAND.name: module.COMMAND for module in modules("emulator.cli.commands")
}
_ACCEPTED = f"{CIRCUIT} {SEARCH} out".split()
"""Every command takes these, and says which of them have no effect on it."""


class _ArgumentParser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[:1].upper()}{message[1:]}. See `{self.prog} --help`.")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any) -> None:  # type: ignore[override]
        from importlib.metadata import version

        print(f"neurospice {version('neurospice')}")
        parser.exit()


def _overview() -> str:
    lines = []
    for group in GROUPS:
        if members := [command for command in COMMANDS.values() if command.group == group]:
            lines += ["", f"{group}:"]
        for command in members:
            lines += [
                f"  {command.name:11}{command.purpose}",
                f"{'':15}neurospice {command.name} {command.example}".rstrip(),
            ]
    return "\n".join(lines)


def _parser() -> _ArgumentParser:
    parser = _ArgumentParser(
        "neurospice",
        description=f"Emulate analog optimisation hardware in ngspice.\n{_overview()}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="print the version")
    choices = parser.add_subparsers(
        dest="command", metavar="COMMAND", required=True, help="one of those above"
    )
    for name, command in COMMANDS.items():
        description = f"{command.purpose[0].upper()}{command.purpose[1:]}."
        own = choices.add_parser(name, description=description, allow_abbrev=False)
        if command.subject == "examples":
            own.add_argument("examples", nargs="*", metavar="EXAMPLE", help="default: all seven")
        elif command.subject:
            sources = "an example such as camel or rastrigin:10, or a .toml, .mps, .qps, .lp, .nl or .in file"
            own.add_argument("problem", metavar="PROBLEM", help=sources)
        for option in dict.fromkeys([*command.used, *_ACCEPTED]):
            placeholder, text = (OPTIONS | command.own)[option]
            kind: dict[str, Any] = {
                "action": "append" if option in REPEATED else "store",
                "metavar": placeholder,
            }
            kind = kind if placeholder else {"action": "store_true", "default": None}
            shown = text.replace("%", "%%") if option in command.used else argparse.SUPPRESS
            own.add_argument(f"--{option}", help=shown, **kind)
    return parser


def parse(arguments: Sequence[str]) -> argparse.Namespace:
    words: list[str] = []
    for word in arguments:  # argparse would take the -1,2 of `--x0 -1,2` for an option
        if (
            words
            and re.fullmatch(r"--[\w-]+", words[-1])
            and re.match(r"-([\d.]|inf|nan|pi)", word)
        ):
            words[-1] += f"={word}"
        else:
            words.append(word)
    if words and not words[0].startswith("-") and words[0] not in COMMANDS:
        raise InputError(unknown("command", words[0], COMMANDS))
    options, rest = _parser().parse_known_args(words or ["--help"])
    used = COMMANDS[options.command].used
    if rest and rest[0].startswith("--"):
        raise InputError(
            unknown(
                f"option of {options.command}:",
                rest[0].partition("=")[0],
                (f"--{name}" for name in used),
            )
        )
    if rest:
        raise InputError(
            f"Unexpected {rest[0]!r:.60}. Put a value that holds spaces in quotes, as in --epsilon '1 us'."
        )
    options.unused = [
        name
        for name in _ACCEPTED
        if name not in used and getattr(options, name.replace("-", "_"), None)
    ]
    for name in options.unused:
        setattr(options, name.replace("-", "_"), None)
    return options
