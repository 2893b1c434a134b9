"""Reads a command line, and prints --help."""

import argparse
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NoReturn

from circuits.common.errors import InputError, unknown
from circuits.common.lazy import modules
from emulator.cli.command import Command, Group, Subject, flags_of
from emulator.cli.options import CIRCUIT, OUTPUT, SEARCH, Takes

COMMANDS: dict[str, Command] = {
    module.COMMAND.name: module.COMMAND for module in modules("emulator.cli.commands")
}

# Every command accepts these, so that a script can give the same options to several commands.
# A command warns of each one that has no effect on it.
_ACCEPTED_EVERYWHERE = (*CIRCUIT, *SEARCH, "out")

_UNITS_HELP = (
    "A TIME may be written 1e-6, 1u or 1us, and a FRACTION 0.01 or 1%.\n"
    "A variable's full scale is the width of the range that the circuit is built for."
)
_PROBLEM_HELP = (
    "a built-in example, such as camel or rastrigin:10, "
    "or a .toml, .mps, .qps, .lp, .nl or .in file"
)
_PAIR_EXAMPLES = {"input": "p=0.3", "vary": "epsilon=1u,10u", "tolerance": "x=0.5"}


@dataclass
class Request:
    """What the user typed."""

    command: Command
    problem: str = ""
    examples: list[str] = field(default_factory=list)
    options: dict[str, Any] = field(default_factory=dict)
    """The options that were given, by name. `Takes` says what each value is."""
    warnings: list[str] = field(default_factory=list)


def parse(arguments: Sequence[str]) -> Request:
    words = _join_negative_values(arguments) or ["--help"]
    if not words[0].startswith("-") and words[0] not in COMMANDS:
        raise InputError(unknown("command", words[0], COMMANDS))
    parsed, left_over = _parser().parse_known_args(words)
    command = COMMANDS[parsed.command]
    if left_over:
        _refuse(left_over[0], command)

    request = Request(command, getattr(parsed, "problem", ""), getattr(parsed, "examples", []))
    for name in _accepted(command):
        texts = getattr(parsed, name)
        if texts is None:
            continue
        if name in command.used:
            request.options[name] = _value(name, texts, request)
        else:
            request.warnings.append(f"{_spelled(name)} has no effect on {command.name}.")
    return request


def _accepted(command: Command) -> list[str]:
    return list(dict.fromkeys([*command.used, *_ACCEPTED_EVERYWHERE]))


def _spelled(name: str) -> str:
    """An option as messages name it, such as "--sample (--board)"."""
    first, *others = flags_of(name)
    return f"{first} ({others[0]})" if others else first


def _join_negative_values(arguments: Sequence[str]) -> list[str]:
    """Write `--x0 -1,2` as `--x0=-1,2`, since argparse would take -1,2 for an option."""
    words: list[str] = []
    for word in arguments:
        follows_option = bool(words) and re.fullmatch(r"--[\w-]+", words[-1])
        if follows_option and re.match(r"-([\d.]|inf|nan|pi)", word):
            words[-1] += f"={word}"
        else:
            words.append(word)
    return words


def _refuse(word: str, command: Command) -> NoReturn:
    if word.startswith("--"):
        flag = word.partition("=")[0]
        raise InputError(unknown(f"option of {command.name}:", flag, command.flags))
    raise InputError(
        f"Unexpected {word!r:.60}. Put a value that holds spaces in quotes, as in '1 us'."
    )


def _value(name: str, texts: list[str], request: Request) -> Any:
    """An option's value, from the text of each time that it was given."""
    takes = request.command.option(name).takes
    if takes is Takes.NOTHING:
        return True
    if takes is Takes.LIST:
        return texts
    if takes is Takes.PAIRS:
        return _pairs(name, texts, request)
    if len(set(texts)) > 1:
        if takes is Takes.LIMIT:  # the last might be the loosest, and pass what the first fails
            raise InputError(
                f"--{name} is given as both {' and '.join(texts):.80}. Give this limit once."
            )
        request.warnings.append(_overridden(_spelled(name), texts[-1]))
    if takes is Takes.INTEGER:
        return whole_number(texts[-1], name)
    return texts[-1]


def _pairs(name: str, texts: list[str], request: Request) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in texts:
        key, equals, value = (part.strip() for part in text.partition("="))
        if not equals:
            example = _PAIR_EXAMPLES.get(name, "opamp.gbw=50MHz")
            raise InputError(f"--{name} takes key=value, as in {example}, not {text!r:.60}.")
        if pairs.get(key, value) != value:
            if name not in ("set", "input"):  # which a script may override, as any plain option
                raise InputError(f"--{name} gives {key:.60} twice. Keep one.")
            request.warnings.append(_overridden(f"--{name} {key}", value))
        pairs[key] = value
    return pairs


def _overridden(option: str, last: str) -> str:
    return f"{option} is given more than once. The last value, {last:.60}, is used."


def whole_number(text: str, option: str) -> int:
    if not re.fullmatch(r"\s*[+-]?\d{1,19}\s*", text):
        raise InputError(f"{_spelled(option)} must be a whole number, not {text!r:.60}.")
    return int(text)


class _ArgumentParser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[:1].upper()}{message[1:]}. See `{self.prog} --help`.")


class _PrintVersion(argparse.Action):
    """Looks the version up only when it is asked for, since that is slow."""

    def __call__(self, parser: argparse.ArgumentParser, *_: Any) -> None:  # type: ignore[override]
        from importlib.metadata import version

        print(f"neurospice {version('neurospice')}")
        parser.exit()


def _parser() -> _ArgumentParser:
    parser = _ArgumentParser(
        "neurospice",
        description=_overview(),
        epilog="`neurospice COMMAND --help` lists a command's options.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action=_PrintVersion, nargs=0, help="print the version")
    commands = parser.add_subparsers(
        dest="command", metavar="COMMAND", required=True, help="one of those above"
    )
    for command in COMMANDS.values():
        _add_command(commands, command)
    return parser


def _overview() -> str:
    lines = [
        "Compile an optimisation problem to an analog circuit, and run it in ngspice.\n"
        "The method is that of Yan, Wang and Li, Neural Networks 55 (2014), pages 20 to 29."
    ]
    for group in Group:
        lines += ["", f"{group}:"]
        for command in COMMANDS.values():
            if command.group is group:
                lines.append(f"  {command.name:11}{command.purpose}")
                lines.append(f"{'':15}{_example(command)}")
    return "\n".join(lines)


def _example(command: Command) -> str:
    return f"neurospice {command.name} {command.example}".rstrip()


def _add_command(commands: Any, command: Command) -> None:
    subjects = {
        Subject.PROBLEM: " PROBLEM",
        Subject.EXAMPLES: " [EXAMPLE ...]",
        Subject.NOTHING: "",
    }
    sentence = f"{command.purpose[0].upper()}{command.purpose[1:]}."
    parser = commands.add_parser(
        command.name,
        usage=f"%(prog)s{subjects[command.subject]} [options]",
        description=f"{sentence}\n\n  {_example(command)}",
        epilog=None if command.subject is Subject.NOTHING else _UNITS_HELP,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    if command.subject is Subject.PROBLEM:
        parser.add_argument("problem", metavar="PROBLEM", help=_PROBLEM_HELP)
    elif command.subject is Subject.EXAMPLES:
        parser.add_argument(
            "examples", nargs="*", metavar="EXAMPLE", help="built-in examples (default: all seven)"
        )
    titles = ("limits", "the circuit", "the runs", "output")
    sections = {title: parser.add_argument_group(title) for title in titles}
    for name in _accepted(command):
        section = sections[_section_title(command, name)]
        section.add_argument(*flags_of(name), dest=name, **_argparse_settings(command, name))


def _section_title(command: Command, name: str) -> str:
    if name in OUTPUT:
        return "output"
    if name in CIRCUIT:
        return "the circuit"
    if command.option(name).takes is Takes.LIMIT or name == "tolerance":
        return "limits"
    return "the runs"


def _argparse_settings(command: Command, name: str) -> dict[str, Any]:
    option = command.option(name)
    text = option.help.replace("{hardware}", command.hardware).replace("%", "%%")
    if option.takes in (Takes.LIST, Takes.PAIRS):
        text += "; may be repeated"
    if name not in command.used:
        text = argparse.SUPPRESS
    if option.takes is Takes.NOTHING:
        return {"action": "append_const", "const": "", "help": text}
    # Every occurrence is kept, so that none overrides another unnoticed.
    return {"action": "append", "metavar": option.placeholder, "help": text}
