"""Joins the transients that led to one answer.

A transient that starts at the last one's reading has nowhere to go, and by itself would claim to
settle in no time. Joined, they show what a user would measure from the first release.
"""

from dataclasses import replace

import numpy as np

from emulator.transients.trajectory import Trajectory


def one_after_another(*runs: Trajectory) -> Trajectory:
    """The runs on one time axis, with the full scale of the first and the verdict of the last."""
    releases = np.cumsum([0.0, *(run.t[-1] for run in runs[:-1])])
    t = np.concatenate([release + run.t for release, run in zip(releases, runs)])
    # Of samples that fall on one instant, as at each joint, the last one stays.
    kept = np.append(np.diff(t) > 0, True)
    duals = [run.multipliers for run in runs if run.multipliers is not None]
    return replace(
        runs[-1],
        t=t[kept],
        x=np.vstack([run.x for run in runs])[kept],
        multipliers=np.vstack(duals)[kept] if duals else None,
        width=runs[0].width,
        retried=any(run.retried for run in runs),
        solver_seconds=sum(run.solver_seconds for run in runs),
    )
