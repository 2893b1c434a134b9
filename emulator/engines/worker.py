"""The main loop of a worker process: receive a call, make it, send back the result.

Workers are started as `python -m emulator.engines.worker FD`, so they never import the user's script.
"""

import os
import pickle
import queue
import sys
import threading
from multiprocessing.connection import Connection


def _listen(connection: Connection, inbox: "queue.SimpleQueue[bytes]") -> None:
    """The connection closes however the parent ends, and this thread runs even while ngspice is busy."""
    try:
        while True:
            inbox.put(connection.recv_bytes())
    except (EOFError, OSError):
        os._exit(0)


def serve(connection: Connection) -> None:
    inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(connection, inbox), daemon=True).start()
    function = context = None
    while True:
        try:
            for task, job in pickle.loads(inbox.get()):
                if task is not None:
                    function, context = task
                assert function is not None
                connection.send_bytes(
                    pickle.dumps((True, function(context, job)), pickle.HIGHEST_PROTOCOL)
                )
        except Exception as error:  # the pool raises it, and ends us with whatever jobs are left
            ours = type(error).__module__ == "circuits.common.errors"
            told = error if ours else RuntimeError(f"{type(error).__name__}: {error}")
            connection.send_bytes(pickle.dumps((False, told)))


if __name__ == "__main__":
    serve(Connection(int(sys.argv[1])))
