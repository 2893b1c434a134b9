"""The command line. It parses and prints; the work of each command is one library call."""

import os
import sys
from collections.abc import Sequence

from circuits.common import sources
from circuits.common.errors import InputError, NeurospiceError
from circuits.common.interrupts import keeping_interrupts
from emulator.cli.command import ExitStatus
from emulator.cli.conflicts import refuse_conflicts
from emulator.cli.parsing import Request, parse

_MOST_EARLY_WORKERS = 4  # a small job uses no more, and a large one starts the others later


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line, and return its exit status, one of `ExitStatus`."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        return int(_run(sys.argv[1:] if arguments is None else arguments))
    except InputError as error:
        return _fail(ExitStatus.BAD_INPUT, str(error))
    except NeurospiceError as error:
        return _fail(ExitStatus.NO_SIMULATOR, str(error))
    except MemoryError:
        return _fail(ExitStatus.BAD_INPUT, "out of memory. Make the problem or the study smaller.")
    except KeyboardInterrupt:
        return _fail(ExitStatus.INTERRUPTED, "interrupted.")
    except OSError as error:  # standard output is closed or full
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # or Python's last flush fails as well
        if isinstance(error, BrokenPipeError):
            return int(ExitStatus.BROKEN_PIPE)
        return _fail(ExitStatus.BAD_INPUT, f"{error}. Free some space, or check the path.")


def _run(arguments: Sequence[str]) -> ExitStatus:
    request = parse(arguments)
    refuse_conflicts(request)
    _start_ngspice_early(request)
    from emulator.cli.job import Job  # heavy, and so not imported for --help

    sources.forget_all()
    with keeping_interrupts():
        status = request.command.run(Job(request))
    sys.stdout.flush()
    return status


def _start_ngspice_early(request: Request) -> None:
    """Let ngspice's workers start while NumPy is imported and the circuit is compiled."""
    runs_as_by_default = "workers" not in request.options and "engine" not in request.options
    if request.command.starts_ngspice_early and runs_as_by_default:
        from emulator.engines.ngspice import client
        from emulator.engines.pool import worker_count

        client.warm(min(worker_count(None), _MOST_EARLY_WORKERS))


def _fail(status: ExitStatus, message: str) -> int:
    # A message may quote a user's file, whose control characters must not reach the terminal.
    printable = "".join(c if c.isprintable() or c == "\n" else "?" for c in message)
    print(f"neurospice: {printable}", file=sys.stderr)
    return int(status)
