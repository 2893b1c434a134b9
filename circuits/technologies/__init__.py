"""The hardware that can realise a network.

Each folder is one technology, and registers itself by defining `TECHNOLOGY` in its `__init__.py`.
That file must import nothing heavy, since `--help` reads it.
"""
