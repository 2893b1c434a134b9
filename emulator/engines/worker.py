"""The main loop of a worker process: receive a call, make it, send back the result.

Workers are started as `python -m emulator.engines.worker FD`, so they never import the user's
script.
"""

import os
import pickle
import queue
import sys
import threading
from multiprocessing.connection import Connection

from circuits.common import errors


def _listen(connection: Connection, inbox: "queue.SimpleQueue[bytes]") -> None:
    """Queue the parent's messages, and exit once it has gone.

    The connection closes however the parent ends, and this thread runs even while ngspice is busy.
    """
    try:
        while True:
            inbox.put(connection.recv_bytes())
    except (EOFError, OSError):
        os._exit(0)


def _sendable(error: Exception) -> Exception:
    """Our own errors go back as they are. Another library's might not survive pickling."""
    if type(error).__module__ == errors.__name__:
        return error
    return RuntimeError(f"{type(error).__name__}: {error}")


def serve(connection: Connection) -> None:
    """Answer each job with (True, result) or (False, error), until the connection closes."""
    inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(connection, inbox), daemon=True).start()
    function = None
    context = None
    while True:
        try:
            for task, job in pickle.loads(inbox.get()):
                if task is not None:  # otherwise it is the same as that of the last job
                    function, context = task
                assert function is not None
                result = function(context, job)
                connection.send_bytes(pickle.dumps((True, result), pickle.HIGHEST_PROTOCOL))
        except Exception as error:  # the pool raises it, and ends us with whatever jobs are left
            connection.send_bytes(pickle.dumps((False, _sendable(error))))


if __name__ == "__main__":
    serve(Connection(int(sys.argv[1])))
