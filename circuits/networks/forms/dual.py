"""The dual network, for strictly convex quadratic programs. networks/dual/ writes it."""

from circuits.networks.dual.network import DualNetwork

NETWORK = DualNetwork(
    name="dual",
    equation="x = -inv(P) (q + G' lambda), eps dlambda/dt = a (G x - b), held at lambda >= 0",
)
