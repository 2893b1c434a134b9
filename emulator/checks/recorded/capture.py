"""What a waveform file holds, whichever program or oscilloscope wrote it."""

from typing import NamedTuple

import numpy as np


class Capture(NamedTuple):
    """Channels against time. Where the time goes back, another run begins."""

    t: np.ndarray
    """In seconds, on the file's own clock."""
    names: list[str]
    volts: np.ndarray
    """Shaped (len(t), channels). A value that the file lacks is NaN."""
    is_by_position: bool = False
    """The channels are the variables, in order, as in the raw files that neurospice writes."""
