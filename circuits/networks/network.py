"""What a network equation must provide. Each module in `forms/` defines one, and so can a user."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from circuits.common.regions import Ball, Region
from circuits.common.text import AnyPath
from circuits.graph.core import Value, apply, divide, total
from circuits.networks.options import NetworkOptions
from circuits.reductions.chain import CompiledProblem, usual_reductions
from circuits.reductions.reduction import Reduction

if TYPE_CHECKING:
    from circuits.networks.dynamics import Dynamics

_USERS_NETWORKS = "circuits.networks.user.loading"
"""Named as text, since that module builds on this one."""


@dataclass(frozen=True)
class Network(ABC):
    """A family of differential equations whose equilibria solve a problem.

    Make one of your own with `load` or `from_function`, and give it to `build` as its `form`. It
    suits a problem of any size. docs/reference/networks.md describes the formulas.

    Examples
    --------
    >>> def inertial(x, v, grad, project):
    ...     return v, -2 * v - x + project(x - grad(x))
    >>> Network.from_function(inertial, states=["v"]).equation
    'eps dx/dt = v; eps dv/dt = (((-2) * v) - x) + project((x - grad(x)))'
    """

    name: int | str
    """What `form` takes, and what a result stores."""
    equation: str
    """In plain ASCII, for the head of a deck."""
    aliases: tuple[str, ...] = ()
    """Further names that `form` takes."""
    leaves_set: bool = False
    """The variables' states may leave the feasible set, and the answer is their projection."""
    anneals: bool = False
    """It has a ramp, whose length `anneal` sets."""
    takes_field: bool = False
    """It can follow the field of a variational inequality, which is then `reduced.field`."""

    @staticmethod
    def load(
        source: AnyPath | Mapping[str, Any], parameters: Mapping[str, Any] | None = None
    ) -> Network:
        """Read a network file. Its formulas are parsed, and never run as Python.

        Parameters
        ----------
        source : str, path or mapping
            A TOML file; one of the examples "inertial", "lca" and "fixed-time"; or a dictionary
            with a file's keys, such as the `design.network` of a result.
        parameters : mapping, optional
            Other values for some of its ``[parameters]``.

        Returns
        -------
        Network

        Raises
        ------
        InputError
            If it cannot be read. The message says where the fault lies.
        """
        return resolve_name(_USERS_NETWORKS).load_network(source, parameters)

    @staticmethod
    def from_function(
        rates: Callable[..., Any],
        states: Sequence[str] | Mapping[str, Any] = (),
        *,
        answer: Callable[..., Any] | str | None = None,
        parameters: Mapping[str, Any] | None = None,
        name: str | None = None,
    ) -> Network:
        """State a network as a function in plain NumPy, of whole vectors.

        The function is called once, on symbols, and its formulas are kept. It gets whichever of
        these it has an argument for: `x`, each further state, `t`, `grad`, `project`, `soft`,
        `lower`, `upper`, `l1`, `smooth_grad`, and each of the `parameters`.

        Parameters
        ----------
        rates : callable
            Returns eps * d/dt of x and then of each further state, in the problem's units: as a
            tuple, or as a dictionary by name.
        states : list of str, or mapping
            The further states. A mapping gives each a pair (lower, upper), or a dictionary of
            `lower`, `upper`, `start` and `size`, as ``[states]`` does in a file.
        answer : callable or str, optional
            The readout, as a function of the same arguments or as a formula. By default it is x.
        parameters : mapping, optional
            Constants by name.
        name : str, optional
            For reports. The default is the function's own.

        Returns
        -------
        Network

        Raises
        ------
        InputError
            If the function does what no formula can say. The message quotes the line.
        """
        return resolve_name(_USERS_NETWORKS).trace_network(rates, states, answer, parameters, name)

    @property
    def reference(self) -> int | str | None:
        """The name or the path by which `form` finds it again. None if it is in no file."""
        return self.name

    @property
    def table(self) -> dict[str, Any] | None:
        """For a user's network, the keys of its file: plain data, from which `load` makes it."""
        return None

    def reductions(self, options: NetworkOptions) -> Sequence[Reduction]:
        """The steps from the user's problem to the one that `dynamics` is given.

        Every chain must give a finite range and scale it, as `RangeChoice` and `Scaling` do.
        """
        return usual_reductions(options.smoothing)

    @abstractmethod
    def dynamics(self, compiled: CompiledProblem, options: NetworkOptions) -> Dynamics:
        """The equation for `compiled.reduced`: its states, their rates and its readout.

        Raises
        ------
        InputError
            For a problem or an option that this network cannot take. The message says why.
        """


def project(values: Sequence[Value], unit: Region) -> list[Value]:
    """The projection P onto the unit box or ball, as nodes of a graph."""
    if isinstance(unit, Ball):
        excess = apply("ramp", total([value * value for value in values]) - 1)
        length = apply("sqrt", 1 + excess)
        # Interval arithmetic cannot see that the quotient is within the ball, so a guard says so.
        values = [apply("guard", divide(value, length), params=(-1.001, 1.001)) for value in values]
    return [apply("clip", value, params=(-1.0, 1.0)) for value in values]
