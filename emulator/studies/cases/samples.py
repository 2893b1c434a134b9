"""Builds boards and tests them, as groups and as single copies, at each row of inputs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from circuits.circuit.interface import Circuit
from circuits.technologies.opamp.circuit import OpAmpCircuit
from circuits.technologies.opamp.spec import Hardware
from emulator.studies.cases.attempts import SearchSettings, copies_of, release, search_with
from emulator.studies.cases.optimum import Attempt, Optimum, Referee
from emulator.studies.cases.spot_checks import SpotChecks, spot_check
from emulator.studies.running.journal import Cells
from emulator.studies.running.runner import Runner


def on_parts(board: OpAmpCircuit, hardware: Hardware) -> OpAmpCircuit:
    """The same nominal design, on other parts."""
    changed = replace(board, seed=None).rebuilt(hardware=hardware)
    assert isinstance(changed, OpAmpCircuit)
    changed = changed.trimmable if len(board.trim_range) else changed
    return replace(changed, epsilon_was_chosen=board.epsilon_was_chosen)


def worst(attempts: Sequence[Attempt]) -> Attempt:
    """A board must work at every row of inputs, so it is as good as its worst."""
    return max(
        attempts,
        key=lambda row: (row["outcome"] != "success", np.inf if row.error is None else row.error),
    )


class Tested(NamedTuple):
    """For each board, a graded attempt at each row of inputs."""

    groups: dict[int, list[Attempt]]
    singles: dict[int, list[Attempt]]
    optima: list[Optimum]
    checks: SpotChecks | None = None

    def attempts(self) -> dict[int, list[Attempt]]:
        return {k: self.groups[k] + self.singles[k] for k in self.groups}

    @property
    def single_yield(self) -> float:
        return float(
            np.mean([worst(attempts)["outcome"] == "success" for attempts in self.singles.values()])
        )

    def row(self, k: int) -> Attempt:
        """The group's worst attempt, with the single copy's beside it; or the single copy's, if there is no group."""
        row = Attempt.of(worst(self.groups[k] or self.singles[k]))
        if self.groups[k] and self.singles[k]:
            single = worst(self.singles[k])
            row |= {"single_outcome": single["outcome"], "single_error": single.error}
        if self.checks and k in self.checks.again:
            row["spot_check"] = worst(self.checks.again[k][: len(self.optima)])["outcome"]
        return row


@dataclass(frozen=True, eq=False)
class SampleTester:
    board: OpAmpCircuit
    search: SearchSettings
    referees: list[Referee]
    """One for each row of inputs."""
    seed: int
    groups: bool = True
    """Whether each board also searches, with all of its networks."""
    minimisers: Sequence[np.ndarray] = ()
    """Where the single copies are released, for each referee."""

    def screen(
        self, runner: Runner, seeds: list[int], accuracy: float, stage: str = "case"
    ) -> Tested:
        """With no spot checks, so what the blocks engine finds here must be confirmed."""
        bench = self._aimed([referee.optimum([]) for referee in self.referees])
        found = runner.run(_test, bench, seeds, stage, self.search.batch)
        optima = [
            referee.optimum([row for case in found.values() for row in _groups(case)[j : j + 1]])
            for j, referee in enumerate(self.referees)
        ]
        if not runner.interrupted and not all(map(Referee.confirms, self.referees, optima)):
            # A board has found a better basin, so the single copies were released in a wrong one.
            bench = replace(self._aimed(optima), groups=False)
            again = runner.run(_test, bench, seeds, f"{stage} alone", self.search.batch)
            found = {k: found[k] | case for k, case in again.items()}
        return self._graded(found, optima, accuracy)

    def test(
        self, runner: Runner, seeds: list[int], accuracy: float, stage: str = "case"
    ) -> Tested:
        tested = self.screen(runner, seeds, accuracy, stage)
        if not self.search.modelled or runner.interrupted:
            return tested

        def in_ngspice(chosen: list[int]) -> dict[int, list[Attempt]]:
            spice = replace(self._aimed(tested.optima), search=self.search.in_ngspice)
            found = runner.run(_test, spice, {k: seeds[k] for k in chosen}, f"{stage} in ngspice")
            return self._graded(found, tested.optima, accuracy).attempts()

        return tested._replace(
            checks=spot_check(tested.attempts(), in_ngspice, accuracy, self.seed)
        )

    def _aimed(self, optima: list[Optimum]) -> "SampleTester":
        return replace(self, minimisers=[optimum.minimisers for optimum in optima])

    def _graded(self, found: dict[int, Cells], optima: list[Optimum], accuracy: float) -> Tested:
        def graded(rows: list[Cells]) -> list[Attempt]:
            return [
                referee.grade(row, optimum, accuracy)
                for row, referee, optimum in zip(rows, self.referees, optima)
            ]

        def singles(case: Cells) -> list[Cells]:
            return case.get(
                "singles", [] if case.get("earlier") else [case] * len(optima)
            )  # a lost worker's row

        return Tested(
            {k: graded(_groups(case)) if self.groups else [] for k, case in found.items()},
            {k: graded(singles(case)) for k, case in found.items()},
            optima,
        )


def _groups(case: Cells) -> list[Cells]:
    """A row of format 1, or a lost worker's, is the attempt itself."""
    return case.get("groups", [] if "singles" in case else [case])


def _test(bench: SampleTester, seeds: list[int]) -> list[Cells]:
    """Each board searches from its own seed, so that boards are independent trials."""
    search = bench.search if bench.groups else replace(bench.search, networks=1)
    scattered = bool(
        bench.board.hardware.tolerances.scale
    )  # if not, every board gives the nominal one's result
    drawn = [seed if scattered else None for seed in seeds]
    boards = [copies_of(bench.board, search, seed) for seed in drawn]
    rows: list[Cells] = [{"singles": []} for _ in seeds]
    for referee, minimisers in zip(bench.referees, bench.minimisers):
        for row, single in zip(
            rows, _singles([copies[0] for copies in boards], search, referee, minimisers, drawn)
        ):
            row["singles"].append(single)
    for row, copies, seed in zip(rows, boards, drawn) if bench.groups else ():
        own = bench.seed if seed is None else seed
        row["groups"] = [
            search_with(copies, search, referee, own, seed) for referee in bench.referees
        ]
    return rows


def _singles(
    copies: list[Circuit],
    search: SearchSettings,
    referee: Referee,
    minimisers: np.ndarray,
    seeds: list[int | None],
) -> list[Cells]:
    if not len(minimisers):
        return [
            {"outcome": "failed", "message": "There is no known minimiser to release it at."}
        ] * len(copies)
    starts = copies[0].problem.region.project(
        minimisers[[(seed or 0) % len(minimisers) for seed in seeds]]
    )
    return [*release(copies, starts, search, referee, seeds)]
