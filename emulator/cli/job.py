"""One run of a command: its arguments for the library, and the ways to show its result."""

import json
from collections.abc import Callable, Iterable
from functools import cached_property
from pathlib import Path
from typing import Any

import emulator
from circuits.building import build
from circuits.circuit.interface import Circuit
from circuits.common import sources
from circuits.common.errors import InputError
from circuits.common.quantities import count
from circuits.common.text import Detail
from circuits.hardware.description import Hardware
from circuits.problems.problem import Problem
from emulator.cli import arguments, terminal
from emulator.cli.command import ExitStatus, Subject
from emulator.cli.parsing import Request
from emulator.engines.extension import extension_of
from emulator.records.encoding import FORMAT, plain
from emulator.records.files import prepare
from emulator.reports.registry import kind_of, summarise

_LARGEST_SEED = 2**63


class Job:
    """Files are read, and the circuit is built, when a command first asks for them."""

    progress = staticmethod(terminal.progress)

    def __init__(self, request: Request) -> None:
        self.request = request
        self.command = request.command
        self.options = request.options
        self.verbose = "verbose" in request.options
        self.tell(request.warnings)

    def tell(self, notes: Iterable[str]) -> None:
        """Print the warnings among the notes and, with --verbose, the details too."""
        for note in notes:
            if not isinstance(note, Detail):
                terminal.warn(note)
            elif self.verbose:
                terminal.note(note)

    @cached_property
    def problem(self) -> Problem:
        problem = arguments.problem(self.request)
        if "penalty" in self.options and not problem.constraint_names:
            self.tell(["--penalty has no effect, since the problem has no constraints."])
        return problem

    @cached_property
    def _hardware_as_given(self) -> Hardware | None:
        return arguments.hardware(self.request)

    @cached_property
    def out(self) -> Path | None:
        """The output folder. It is refused if it is unusable, or holds an input in the way."""
        if not self.options.get("out"):
            return None
        self._read_inputs()
        return prepare(self.options["out"], self.command.writes)

    def _read_inputs(self) -> None:
        """Let `sources` learn of every file that the command reads."""
        _ = self._hardware_as_given
        if self.command.subject is Subject.PROBLEM:
            _ = self.problem
        read_later = [*self.options.get("x0", []), self.options.get("inputs", "")]
        read_later.append(self.options.get("scale-to", ""))
        read_later.append(self.options.get("plant", ""))
        read_later += self.options.get("form", "").split(",")
        for values in self.options.get("vary", {}).values():  # such as vendors' models
            read_later += [value.strip() for value in values.split(",")]
        for path in read_later:
            sources.note_read(Path(path))

    @cached_property
    def hardware(self) -> Hardware | str:
        """The hardware, with any vendor's model measured in ngspice."""
        _ = self.out  # all work starts here, so a bad folder is found before any is done
        if self._hardware_as_given is None:
            return "behavioral"
        return extension_of(self._hardware_as_given).characterise(self._hardware_as_given)

    def build(self) -> Circuit:
        """Compile the circuit, and leave its notes to the caller."""
        options = self.options
        circuit = build(
            self.problem,
            self.hardware,
            options.get("epsilon"),
            form=options.get("form"),
            gain=options.get("gain"),
            smoothing=options.get("smoothing"),
            anneal=options.get("anneal"),
            scale_to=options.get("scale-to"),
        )
        if "board" not in options:
            return circuit
        seed = count(options["board"], "A sample's seed", _LARGEST_SEED, least=0)
        network = count(options.get("network", 0), "--network", _LARGEST_SEED, least=0)
        return circuit.drawn(seed, network)

    @cached_property
    def circuit(self) -> Circuit:
        circuit = self.build()
        self.tell(circuit.notes)
        return circuit

    def single_circuit(self) -> Circuit:
        """The circuit, for a command that takes no Monte Carlo samples of its own."""
        circuit = self.circuit
        for key in self.options.get("set", {}):
            if circuit.is_mismatch_key(key.lower()) and not circuit.seed:
                terminal.warn(
                    f"{key} limits a random error, and so has no effect: this circuit is nominal. "
                    "Add --sample SEED, or run `neurospice yield`."
                )
        return circuit

    def nominal_circuit(self) -> Circuit:
        """The circuit, for a command that takes its own Monte Carlo samples."""
        if "board" in self.options:
            raise InputError(
                f"{self.command.name} takes its own Monte Carlo samples. "
                "Leave --sample (--board) out, or use it with solve or verify."
            )
        return self.circuit

    def keywords(self, circuit: Circuit | None = None) -> dict[str, Any]:
        """The library call's keywords. The starts are for `circuit`, or else the job's own."""
        keywords = arguments.keywords(self.request)
        if "seed" in self.command.used:
            keywords = {"workers": None, "rng": 0} | keywords
        if "x0" in self.options:
            circuit = circuit or self.circuit
            keywords["x0"] = arguments.starts(self.options["x0"], circuit.problem)
            if all(state.variable is None for state in circuit.dynamics.states):
                form = circuit.dynamics.form.name
                self.tell([f"--x0 has no effect, since no state of the form {form} is a variable."])
        return keywords

    def run_study(self, study: Callable[..., object], circuit: Circuit, **more: Any) -> ExitStatus:
        """Run a study that keeps a journal in the output folder, and resumes from it."""
        keywords = self.keywords() | more
        journal = self.out / "rows.jsonl" if self.out else None
        with self.progress("cases") as update:
            result = study(circuit, checkpoint=journal, progress=update, **keywords)
        return self.deliver(result, circuit)

    def print_json(self, document: dict[str, Any]) -> None:
        print(json.dumps({"format": FORMAT} | plain(document), allow_nan=False))

    def wrote(self, path: Path) -> None:
        terminal.note(f"Wrote {path}")

    def deliver(self, result: object, circuit: Circuit | None = None) -> ExitStatus:
        """Print the result, write its report, and give the exit status."""
        summary = summarise(result)
        try:
            if "json" in self.options:
                self.print_json(plain(result) | kind_of(result).more_json(result))
            else:
                terminal.show(summary, self.verbose)
        finally:  # a closed pipe must not cost the report
            if self.out:
                self.wrote(emulator.report(result, self.out, circuit))
        if getattr(result, "interrupted", False):
            return ExitStatus.INTERRUPTED
        return ExitStatus.DONE if summary.passed else ExitStatus.NOT_PASSED
