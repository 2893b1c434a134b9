"""What a device's conductance really is, once the conductance G_t has been asked of it.

    programmed   G = G_t + sigma(G_t) N                 or g_min or g_max, if it is stuck
    drifted      G (age / drift_start)^-nu              nu = mean(G_t) + spread(G_t) N
    read         G (1 + noise(G_t) N)

Each N is a standard normal number of its own. The equations, and the way in which the drift and
the noise depend on G_t, are those of aihwkit's model of PCM.
"""

import numpy as np

from circuits.technologies.crossbar.spec import MemoryDevice

# With g = G_t / g_max, aihwkit has clip(slope * ln g + intercept, least, most). We keep each shape,
# and scale it to the device's own value at g_max, which is the least.
_MEAN_DRIFT = (-0.0155, 0.0244, 0.049, 0.1)
_DRIFT_SPREAD = (-0.0125, -0.0059, 0.008, 0.045)
_MOST_NOISE_GROWTH = 0.2 / 0.0088
"""aihwkit's cap on the relative noise, over its value at g_max."""
_LEAST_SHARE = 1e-9
"""Of g_max. It keeps a device that is off out of a logarithm."""


def programming_sigma(targets: np.ndarray, device: MemoryDevice) -> np.ndarray:
    """The standard deviation of the programming error, in siemens."""
    fitted = device.sigma_0 + device.sigma_1 * targets + device.sigma_2 * targets**2
    return device.programming_error * np.maximum(fitted, 0.0)


def nominal_conductances(targets: np.ndarray, device: MemoryDevice) -> np.ndarray:
    """With no random error, and the mean drift."""
    exponents = device.drift_exponent * _drift_shape(targets, device, *_MEAN_DRIFT)
    return _drifted(targets, exponents, device)


def sampled_conductances(
    targets: np.ndarray, device: MemoryDevice, rng: np.random.Generator
) -> np.ndarray:
    """With every random error. The draws are the same whichever errors are set to zero."""
    programming, drift, noise = rng.standard_normal((3, *targets.shape))
    fault = rng.random(targets.shape)

    programmed = targets + programming_sigma(targets, device) * programming
    programmed[fault < device.stuck] = device.g_max
    programmed[fault < device.stuck / 2] = device.g_min

    exponents = device.drift_exponent * _drift_shape(targets, device, *_MEAN_DRIFT)
    exponents += device.drift_spread * _drift_shape(targets, device, *_DRIFT_SPREAD) * drift
    drifted = _drifted(np.maximum(programmed, 0.0), exponents, device)
    return with_noise(drifted, targets, device, device.read_noise * noise)


def with_noise(
    conductances: np.ndarray, targets: np.ndarray, device: MemoryDevice, noise: np.ndarray
) -> np.ndarray:
    """`noise` is the relative change that each device would have if it were at g_max."""
    growth = np.minimum(_share(targets, device) ** -device.noise_exponent, _MOST_NOISE_GROWTH)
    return np.maximum(conductances * (1 + growth * noise), 0.0)


def _share(targets: np.ndarray, device: MemoryDevice) -> np.ndarray:
    return np.maximum(targets / device.g_max, _LEAST_SHARE)


def _drift_shape(
    targets: np.ndarray,
    device: MemoryDevice,
    slope: float,
    intercept: float,
    least: float,
    most: float,
) -> np.ndarray:
    return np.clip(slope * np.log(_share(targets, device)) + intercept, least, most) / least


def _drifted(conductances: np.ndarray, exponents: np.ndarray, device: MemoryDevice) -> np.ndarray:
    return conductances * max(device.age / device.drift_start, 1.0) ** -exponents
