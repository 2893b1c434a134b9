"""ngspice's solver settings for our circuits."""

from typing import NamedTuple

SPARSE_PIVOT = 1e-9
"""A low pivot threshold keeps the matrix sparse, and suits only a well-scaled circuit."""
CAREFUL_PIVOT = 1e-3
"""ngspice's own default."""


class Solver(NamedTuple):
    """The tolerances of a transient.

    ngspice limits a step's error to reltol * trtol times each capacitor's charge, or times chgtol
    if that is larger. With chgtol at a state's full-scale charge, reltol * trtol is an absolute
    error, and reltol is free to serve Newton's method alone.
    """

    step_error: float
    """The error of one step, as a fraction of full scale."""
    newton: float
    """The relative tolerance of Newton's method."""
    method: str = "trap"
    abstol: float = 1e-12
    """In amperes."""
    shunted: bool = False
    """1 GΩ from every node to ground, which steadies a vendor model's floating nodes."""

    def options(self, volts: float, charge: float, pivot: float = SPARSE_PIVOT) -> str:
        """The `.options` line, for signals of `volts` and states of `charge` at full scale."""
        settings = [
            f"method={self.method}",
            f"reltol={self.newton:g}",
            f"trtol={self.step_error / self.newton:.3g}",
            f"vntol={0.1 * self.newton * volts:.3g}",
            f"abstol={self.abstol:g}",
            f"chgtol={charge:.3g}",
            f"pivrel={pivot:g}",
            "pivtol=1e-30",
        ]
        if self.shunted:
            settings.append("rshunt=1e9")
        return " ".join([".options", *settings])
