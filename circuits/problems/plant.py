"""The linear plant of a predictive controller, which a problem remembers for a closed loop."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Plant:
    """A x + B u + E d is dx/dt if the plant is `continuous`, and else the next sample's x.

    The live inputs p of its problem start with the measured state, `x0`. With a delay they end with
    the previous move, `u_last`. Any reference and disturbance lie between.

    Attributes
    ----------
    A, B, E : ndarray
        In the problem's units. E has no columns if there is no disturbance d.
    continuous : bool
    sample_time : float or None
        In seconds. A discrete plant need not have one.
    delay : float
        Seconds from a sample until its move takes effect.
    lower, upper : ndarray
        The limits on the state; infinite where there is none.
    disturbance : ndarray
        The matrix that gives d from (p, 1).
    steady_state : ndarray
        The matrix that gives, from (p, 1), the x and then the u at which the controller aims.
    """

    A: np.ndarray
    B: np.ndarray
    E: np.ndarray
    continuous: bool
    sample_time: float | None
    delay: float
    lower: np.ndarray
    upper: np.ndarray
    disturbance: np.ndarray
    steady_state: np.ndarray

    @property
    def states(self) -> int:
        """The length of x."""
        return self.B.shape[0]

    @property
    def controls(self) -> int:
        """The length of u in one move."""
        return self.B.shape[1]

    @property
    def external_inputs(self) -> slice:
        """The live inputs that come from outside the loop: any reference and disturbance."""
        inputs = self.steady_state.shape[1] - 1
        return slice(self.states, inputs - self.controls if self.delay else inputs)

    def disturbance_at(self, inputs: np.ndarray) -> np.ndarray:
        """d for one row of live inputs, or for each."""
        return inputs @ self.disturbance[:, :-1].T + self.disturbance[:, -1]

    def steady_state_at(self, inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The x and the u at which the controller aims, for one row of live inputs or for each."""
        both = inputs @ self.steady_state[:, :-1].T + self.steady_state[:, -1]
        return both[..., : self.states], both[..., self.states :]
