"""What a command works with: its arguments for the library, and the ways to show a result."""

import json
import signal
from argparse import Namespace
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

import emulator
from circuits.circuit.interface import Circuit
from circuits.common.errors import InputError
from circuits.technologies.opamp.parts.inventory import acts_when_drawn
from emulator.cli import arguments, terminal
from emulator.cli.options import Command
from emulator.records.encoding import FORMAT, plain
from emulator.records.files import prepare
from emulator.reports.registry import kind_of, summarise


class Job:
    note = staticmethod(terminal.note)
    progress = staticmethod(terminal.progress)

    def __init__(self, command: Command, options: Namespace) -> None:
        self.command, self.options = command, options
        for name in options.unused:
            self.note(f"--{name} has no effect on {command.name}.")

    @cached_property
    def hardware(self) -> Any:
        return arguments.hardware(self.options, self.command.hardware)

    @cached_property
    def circuit(self) -> Circuit:
        circuit = arguments.circuit(self.options, self.hardware)
        for text in circuit.notes:
            self.note(text)
        return circuit

    @cached_property
    def out(self) -> Path | None:
        return prepare(self.options.out) if self.options.out else None

    def keywords(self) -> dict[str, Any]:
        """For the library call. A folder that cannot be written is found here, before the work."""
        defaults = {"workers": None, "rng": 0} if "seed" in self.command.used else {}
        found = defaults | arguments.keywords(self.options)
        if self.options.x0:
            found["x0"] = arguments.starts(self.options.x0, self.circuit.problem)
        _ = self.out
        return found

    def nominal(self) -> Circuit:
        """The circuit, for a command that draws no boards."""
        for key in arguments.pairs(self.options.set, "set"):
            if acts_when_drawn(key.lower()) and not self.circuit.seed:
                self.note(
                    f"{key} limits a random error, and this circuit is nominal. Add --board SEED, or run yield."
                )
        return self.circuit

    def undrawn(self) -> Circuit:
        """The circuit, for a command that draws its own boards."""
        if self.circuit.seed:
            raise InputError(
                f"{self.command.name} draws its own boards. Leave --board out, or use it with solve or verify."
            )
        return self.circuit

    def study(self, call: Callable[..., Any], circuit: Circuit, **more: Any) -> int:
        keywords = self.keywords() | more
        with self.progress("cases") as update:
            result = call(
                circuit,
                checkpoint=self.out and self.out / "rows.jsonl",
                progress=update,
                **keywords,
            )
        return self.deliver(result, circuit)

    def print_json(self, document: dict[str, Any]) -> None:
        print(json.dumps({"format": FORMAT} | plain(document), allow_nan=False))

    def deliver(self, result: Any, circuit: Circuit | None = None) -> int:
        """Print the result, write its report, and give the exit status."""
        summary = summarise(result)
        try:
            if self.options.json:
                self.print_json(plain(result) | kind_of(result).more_json(result))
            else:
                terminal.show(summary)
        finally:  # a closed pipe must not cost the report
            if self.out:
                self.note(f"Wrote {emulator.report(result, self.out, circuit)}")
        return (
            128 + signal.SIGINT
            if getattr(result, "interrupted", False)
            else int(not summary.passed)
        )
