"""Tells a channel's noise and quantisation from an oscillation of the circuit.

The end of a record is fitted with a smooth trend and one sinusoid. What is left is noise, which
spreads over all frequencies. A sinusoid that stands above it, and above a step of the converter, is
the circuit's. Values are fractions of full scale.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.stats import chi2

_FEWEST_SAMPLES = 16  # with fewer, the record is a simulator's, which has taken long steps
_COARSEST_STEP = 1 / 16  # a wider gap between values is a jump of the signal, and no converter's
_TREND_DEGREE = 3
_FEWEST_CYCLES = 2
_PADDING = 8  # of the FFT, which finds the frequency to within a sixteenth of a cycle
_FALSE_ALARM = 1e-4  # the chance that noise alone passes for a signal, in one whole record
_MOST_COLOURED = 10
"""Filtered noise may be this many times what neighbouring samples suggest. More is a signal."""
_FAINTEST_SWING = 2e-5  # a simulator's own error is below this
_FLICKER = 0.75  # in steps: a reading that flickers between two codes has a sinusoid of 2 / pi


class ChannelNoise(NamedTuple):
    rms: float
    """Of the noise, including that of the quantisation."""
    step: float
    """Between two codes of the converter. 0 if the values lie on no grid."""
    correlation: float
    """How many samples hold as much information as one of white noise. At least 1."""

    @property
    def floor(self) -> float:
        """The least distance that a reading resolves."""
        return max(self.rms, self.step / 2)

    def of_mean(self, samples: int) -> float:
        """The standard error of the mean of so many samples."""
        return self.rms * min(np.sqrt(self.correlation / max(samples, 1)), 1.0)

    def window_for(self, band: float, samples: int) -> int:
        """The least window of `envelope` in which noise alone stays well inside `band`."""
        if self.rms == 0:
            return 1
        windows = 2 ** np.arange(int(np.log2(samples)) + 1)
        freedom = np.maximum(windows / self.correlation, 1)
        excess = self.rms**2 * (chi2.isf(_FALSE_ALARM / samples, freedom) / freedom - 1)
        return int(min(windows[excess <= band**2], default=samples))

    def envelope(self, values: np.ndarray, window: int) -> np.ndarray:
        """The running RMS of `values`, less the noise's share. Unlike a mean, it shows ringing."""
        return np.sqrt(np.maximum(uniform_filter1d(values**2, window) - self.rms**2, 0))


class Swing(NamedTuple):
    """The strongest sinusoid in a stretch of a record."""

    amplitude: float
    frequency: float
    """In hertz."""
    residual: np.ndarray
    """The samples, less their trend and the sinusoid."""


def estimate_noise(t: np.ndarray, values: np.ndarray) -> ChannelNoise:
    """From the last quarter of one channel."""
    step = _quantisation_step(values)
    late = t >= 0.75 * t[-1]
    if np.count_nonzero(late) < _FEWEST_SAMPLES:
        return ChannelNoise(step / np.sqrt(12), step, 1.0)
    residual = strongest_swing(t[late], values[late]).residual
    rms = min(float(residual.std()), _MOST_COLOURED * _white_noise(t[late], values[late]))
    rms = max(rms, step / np.sqrt(12))
    # Neighbours are correlated by r. A first-order filter then has (1 + r) / (1 - r).
    power = float(residual @ residual)
    r = float(np.clip(residual[1:] @ residual[:-1] / power, 0, 0.99)) if power else 0.0
    return ChannelNoise(rms, step, (1 + r) / (1 - r))


def strongest_swing(t: np.ndarray, values: np.ndarray) -> Swing:
    """Fit a trend, and the sinusoid at the peak of the spectrum of what that leaves."""
    position = (t - t[0]) / (t[-1] - t[0])
    trend = np.polynomial.legendre.legvander(2 * position - 1, _TREND_DEGREE)
    detrended = values - trend @ np.linalg.lstsq(trend, values, rcond=None)[0]
    even = np.interp(np.linspace(0, 1, len(t)), position, detrended)
    spectrum = np.abs(np.fft.rfft(even, _PADDING * len(t)))
    lowest = _FEWEST_CYCLES * _PADDING
    peak = lowest + int(spectrum[lowest:].argmax())
    cycles = peak / _PADDING * (len(t) - 1) / len(t)

    phase = 2 * np.pi * cycles * position
    basis = np.column_stack([trend, np.cos(phase), np.sin(phase)])
    weights = np.linalg.lstsq(basis, values, rcond=1e-3)[0]
    amplitude = float(np.hypot(*weights[-2:]))
    return Swing(amplitude, cycles / (t[-1] - t[0]), values - basis @ weights)


def swing_between(
    t: np.ndarray, values: np.ndarray, noise: ChannelNoise, start: float, stop: float
) -> Swing | None:
    """The sinusoid between two fractions of a record, unless noise or a bend could explain it."""
    during = (t >= start * t[-1]) & (t <= stop * t[-1])
    samples = int(np.count_nonzero(during))
    if samples < _FEWEST_SAMPLES:
        return None
    swing = strongest_swing(t[during], values[during])
    # At each frequency the amplitude of noise has a Rayleigh distribution.
    by_chance = 2 * noise.of_mean(samples) * np.sqrt(np.log(samples / _FALSE_ALARM))
    least = max(by_chance, _FLICKER * noise.step, _FAINTEST_SWING, float(swing.residual.std()))
    return swing if swing.amplitude > least else None


def _quantisation_step(values: np.ndarray) -> float:
    """A converter's codes repeat, and the gaps between those that occur are whole steps."""
    levels = np.unique(values)
    if not 2 <= len(levels) <= 0.8 * len(values):
        return 0.0
    gaps = np.diff(levels)
    step = float(np.median(gaps[gaps < 1.5 * gaps.min()]))
    small = gaps[gaps < 4.5 * step] / step  # rounded printing blurs a count of many steps
    is_on_grid = np.mean(np.abs(small - np.round(small)) < 0.25) > 0.8
    return step if is_on_grid and step <= _COARSEST_STEP else 0.0


def _white_noise(t: np.ndarray, values: np.ndarray) -> float:
    """From how far each sample lies off the line through its neighbours."""
    share = (t[1:-1] - t[:-2]) / (t[2:] - t[:-2])
    off_line = values[1:-1] - (1 - share) * values[:-2] - share * values[2:]
    return float(np.sqrt(np.mean(off_line**2 / (1 + share**2 + (1 - share) ** 2))))
