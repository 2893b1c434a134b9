"""The command line. It parses and prints; everything that it does is one library call."""

import os
import signal
import sys
from collections.abc import Sequence

from circuits.common.errors import InputError, NeurospiceError
from emulator.cli.parsing import COMMANDS, parse

_SOON_IN_NGSPICE = ("solve", "verify", "compare", "limits")


def main(arguments: Sequence[str] | None = None) -> int:
    """Return the exit status: 0 done, 1 a check did not pass, 2 bad input, 3 no working simulator, 130 interrupted."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        options = parse(sys.argv[1:] if arguments is None else arguments)
        if (
            options.command in _SOON_IN_NGSPICE
            and options.workers is None
            and options.engine is None
        ):
            from emulator.engines.ngspice import client
            from emulator.engines.pool import worker_count

            client.warm(min(worker_count(None), 4))  # ngspice starts while the circuit is compiled
        from emulator.cli.job import Job

        command = COMMANDS[options.command]
        status = command.run(Job(command, options))
        sys.stdout.flush()
        return status
    except NeurospiceError as error:
        message = "".join(c if c.isprintable() or c == "\n" else "?" for c in str(error))
        print(f"neurospice: {message}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 3
    except MemoryError:
        print("neurospice: out of memory. Make the problem or the study smaller.", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("neurospice: interrupted.", file=sys.stderr)
        return 128 + signal.SIGINT
    except OSError as error:  # standard output is closed or full
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        if isinstance(error, BrokenPipeError):
            return 128 + signal.SIGPIPE
        print(f"neurospice: {error}. Free some space, or check the path.", file=sys.stderr)
        return 2
