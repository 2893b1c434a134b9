"""Draws Monte Carlo samples of a circuit, and tests each at every row of inputs.

A sample is a group of networks, each with its own mismatch. It is tested in two ways:

- as a group, which searches under the supervisor from random starts;
- as a single copy, its first network, which is released at a global minimiser.

A sample's row in the journal is {"singles": [...], "groups": [...]}, with a search in each list
for every row of inputs.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self, TypeVar, cast

import numpy as np

from circuits.circuit.interface import Circuit
from circuits.hardware.description import Hardware
from emulator.judge import Judge
from emulator.studies.cases.attempts import copies_of, release, run_search
from emulator.studies.cases.grading import Grader
from emulator.studies.cases.optimum import GlobalReference, Optimum
from emulator.studies.cases.outcomes import Outcome, SearchRow, worst
from emulator.studies.cases.settings import SearchSettings
from emulator.studies.cases.spot_checks import SpotChecks, spot_check
from emulator.studies.running.journal import Cells
from emulator.studies.running.runner import Runner

AnyCircuit = TypeVar("AnyCircuit", bound=Circuit)


def with_hardware(circuit: AnyCircuit, hardware: Hardware) -> AnyCircuit:
    """The same nominal design, at the same time constant, built from other parts."""
    rebuilt = replace(circuit, seed=None).rebuilt(hardware=hardware)
    if circuit.has_trim_dacs:
        rebuilt = rebuilt.trimmable
    return cast(AnyCircuit, replace(rebuilt, epsilon_was_chosen=circuit.epsilon_was_chosen))


class SampleResults(NamedTuple):
    """The graded searches of every sample.

    Attributes
    ----------
    groups, singles : dict
        By the sample's index: its search at each row of inputs, as a group and as a single copy.
    optima : list of Optimum
        For each row of inputs.
    checks : SpotChecks or None
        If the fast model ran the samples.
    """

    groups: dict[int, list[SearchRow]]
    singles: dict[int, list[SearchRow]]
    optima: list[Optimum]
    checks: SpotChecks | None = None

    def searches(self) -> dict[int, list[SearchRow]]:
        """All of each sample's searches: the group's first."""
        return {index: self.groups[index] + self.singles[index] for index in self.groups}

    @property
    def single_successes(self) -> int:
        """How many single copies succeed at every row of inputs."""
        return sum(worst(searches).succeeded for searches in self.singles.values())

    @property
    def single_yield(self) -> float:
        """The share of single copies that succeed at every row of inputs."""
        return self.single_successes / len(self.singles)

    def row(self, index: int) -> SearchRow:
        """A sample's worst search, since it must work at every row of inputs.

        That is the group's, with the single copy's result beside it, or else the single copy's.
        """
        group = self.groups[index]
        single = self.singles[index]
        row = SearchRow.of(worst(group or single))
        if group and single:
            row["single_outcome"] = worst(single).outcome
            row["single_error"] = worst(single).error
        if self.checks and index in self.checks.in_ngspice:
            same_searches = self.checks.in_ngspice[index][: len(self.optima)]
            row["spot_check"] = worst(same_searches).outcome
        return row


@dataclass(frozen=True, eq=False)
class SampleTester:
    """Tests Monte Carlo samples of one nominal circuit.

    Attributes
    ----------
    circuit : Circuit
    search : SearchSettings
    references : list of GlobalReference
        One for each row of inputs.
    judge : Judge
    seed : int
        The study's seed.
    as_groups : bool
        Whether each sample is also tested as a group.
    minimisers : sequence of ndarray
        Where the single copies are released, for each row of inputs. `screen` sets it.
    """

    circuit: Circuit
    search: SearchSettings
    references: list[GlobalReference]
    judge: Judge
    seed: int
    as_groups: bool = True
    minimisers: Sequence[np.ndarray] = ()

    def test(self, runner: Runner, seeds: list[int], stage: str = "case") -> SampleResults:
        """Test a sample for each seed. If the fast model runs them, check some in ngspice."""
        results = self.screen(runner, seeds, stage)
        if not self.search.modelled or runner.interrupted:
            return results
        tester = replace(self._released_at(results.optima), search=self.search.in_ngspice())

        def run_in_ngspice(indices: list[int]) -> dict[int, list[SearchRow]]:
            chosen = {index: seeds[index] for index in indices}
            stored = runner.run(_test_samples, tester, chosen, f"{stage} in ngspice")
            return self._graded(stored, results.optima).searches()

        return results._replace(checks=spot_check(results.searches(), run_in_ngspice, self.seed))

    def screen(self, runner: Runner, seeds: list[int], stage: str = "case") -> SampleResults:
        """As `test`, with no spot checks. The fast model's results must still be confirmed."""
        batch_size = self.search.batch_size
        tester = self._released_at([reference.optimum() for reference in self.references])
        stored = runner.run(_test_samples, tester, seeds, stage, batch_size)

        optima = []
        for position, reference in enumerate(self.references):
            groups = [_stored_groups(sample) for sample in stored.values()]
            searches = [group[position] for group in groups if position < len(group)]
            optima.append(reference.optimum(searches))

        were_known = all(map(GlobalReference.has_found, self.references, optima))
        if not were_known and not runner.interrupted:
            # A group has found a better basin, so the single copies were released in a wrong one.
            tester = replace(self._released_at(optima), as_groups=False)
            singles = runner.run(_test_samples, tester, seeds, f"{stage} alone", batch_size)
            stored = {index: stored[index] | sample for index, sample in singles.items()}
        return self._graded(stored, optima)

    def _released_at(self, optima: list[Optimum]) -> Self:
        return replace(self, minimisers=[optimum.minimisers for optimum in optima])

    def _graded(self, stored: dict[int, Cells], optima: list[Optimum]) -> SampleResults:
        graders = [
            Grader(reference, optimum, self.judge)
            for reference, optimum in zip(self.references, optima)
        ]

        def grade(searches: list[Cells]) -> list[SearchRow]:
            return [grader.grade(search) for grader, search in zip(graders, searches)]

        groups = {}
        singles = {}
        for index, sample in stored.items():
            groups[index] = grade(_stored_groups(sample)) if self.as_groups else []
            singles[index] = grade(_stored_singles(sample, len(optima)))
        return SampleResults(groups, singles, optima)


def _stored_groups(sample: Cells) -> list[Cells]:
    if "singles" in sample:
        return sample.get("groups", [])
    return [sample]  # a row of format 1, or a lost worker's, is itself the search


def _stored_singles(sample: Cells, input_rows: int) -> list[Cells]:
    if "singles" in sample:
        return sample["singles"]
    if sample.get("earlier"):  # format 1 tested no single copies
        return []
    return [sample] * input_rows  # its worker was lost, so it has failed at every row


def _test_samples(tester: SampleTester, seeds: list[int]) -> list[Cells]:
    """The work of one batch. Each group searches from its own seed, so samples are independent."""
    search = tester.search if tester.as_groups else replace(tester.search, networks=1)
    # Without mismatch, every sample is the nominal circuit and gives the nominal result.
    sample_seeds = [seed if tester.circuit.samples_differ else None for seed in seeds]
    groups = [copies_of(tester.circuit, search, seed) for seed in sample_seeds]

    rows: list[Cells] = [{"singles": []} for _ in seeds]
    first_copies = [copies[0] for copies in groups]
    for reference, minimisers in zip(tester.references, tester.minimisers):
        singles = _release_singles(first_copies, search, reference, minimisers, sample_seeds)
        for row, single in zip(rows, singles):
            row["singles"].append(single)

    if tester.as_groups:
        for row, copies, seed in zip(rows, groups, sample_seeds):
            search_seed = tester.seed if seed is None else seed
            row["groups"] = [
                run_search(copies, search, reference, search_seed, noise_seed=seed)
                for reference in tester.references
            ]
    return rows


def _release_singles(
    copies: list[Circuit],
    search: SearchSettings,
    reference: GlobalReference,
    minimisers: np.ndarray,
    seeds: list[int | None],
) -> list[SearchRow]:
    """Release each copy at the minimiser that its seed picks."""
    if not len(minimisers):
        cells = {"outcome": Outcome.FAILED, "message": "No minimiser is known to release it at."}
        return [SearchRow.of(cells) for _ in copies]
    picks = [(seed or 0) % len(minimisers) for seed in seeds]
    starts = copies[0].problem.region.project(minimisers[picks])
    return release(copies, starts, search, reference, seeds)
