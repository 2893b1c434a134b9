"""The candidates of a design study, and what is known or expected of each.

The linear model's estimates are rough, but they err alike on similar candidates. So each trial
corrects the expectations of the candidates that resemble it.
"""

from dataclasses import dataclass, field

from emulator.opamp.design.estimates import Candidate
from emulator.opamp.design.specification import DesignRow
from emulator.opamp.design.trials import CandidateTrial

# Candidates resemble each other if they agree in their structure, and in the keys that decide the
# metric in question. Failing that, another op-amp still gives a hint.
_STRUCTURE = ("design.form", "design.gain", "limiter.kind")
_PARTS = ("opamp.part", "multiplier.part")
_DECIDE_SPEED = (*_PARTS, "design.refine")
_DECIDE_ERROR = (*_PARTS, "design.refine", "design.calibrate")
_FAILURES_TO_BLAME_STRUCTURE = 3  # if it fails to settle on so many parts, no part will help

# A candidate is worth a trial while its expected value is within this multiple of the limit.
_MARGIN_IF_LIKE_WAS_TRIED = 0.9
_TIME_MARGIN_IF_ONLY_OPAMP_DIFFERS = 1.5
_TIME_MARGIN_IF_UNTRIED = 5.0
_ERROR_MARGIN_IF_UNTRIED = 1.4


@dataclass(eq=False)
class CandidatePool:
    """Candidates in order of preference, which are referred to by their index.

    Attributes
    ----------
    candidates : list of Candidate
        As the linear model estimates them.
    trials : dict
        The latest trial of each candidate that has been simulated.
    """

    candidates: list[Candidate]
    trials: dict[int, CandidateTrial] = field(default_factory=dict)

    @property
    def indices(self) -> range:
        """Every candidate's index."""
        return range(len(self.candidates))

    @property
    def sampled(self) -> dict[int, Candidate]:
        """The candidates whose error has been measured on Monte Carlo samples."""
        return {index: trial.candidate for index, trial in self.trials.items() if trial.samples}

    def expected(self, index: int) -> Candidate:
        """The candidate as measured; or else as estimated, and corrected by trials of its like."""
        if index in self.trials:
            return self.trials[index].candidate
        row = DesignRow.of(self.candidates[index].row)
        for keys, enough in ((_PARTS, 1), ((), _FAILURES_TO_BLAME_STRUCTURE)):
            tried = [self.trials[other].row for other in self._tried_alike(index, keys)]
            if len(tried) >= enough and all(other.settling_time is None for other in tried):
                row.settling_time = None
                row.fault = tried[0].fault
        row.fault = row.fault or self._fault_on_like_pcbs(index)
        if row.settling_time:
            row.settling_time = self._corrected(index, "settling_time", _DECIDE_SPEED)
        row.error = self._corrected(index, "error", _DECIDE_ERROR)
        row.limit_used = self._corrected(index, "limit_used", _DECIDE_ERROR)
        return self.candidates[index]._replace(row=row)

    def margins(self, index: int) -> dict[str, float]:
        """By what factor each expected metric may exceed its limit, and still be worth a trial."""
        if self._tried_alike(index, _DECIDE_SPEED):
            time = _MARGIN_IF_LIKE_WAS_TRIED
        elif self._tried_alike(index, _without_opamp(_DECIDE_SPEED)):
            time = _TIME_MARGIN_IF_ONLY_OPAMP_DIFFERS
        else:
            time = _TIME_MARGIN_IF_UNTRIED
        error = _ERROR_MARGIN_IF_UNTRIED
        if self._tried_alike(index, _DECIDE_ERROR):
            error = _MARGIN_IF_LIKE_WAS_TRIED
        return {"settling_time": time, "error": error, "power": 1.0}  # power needs no estimate

    def _fault_on_like_pcbs(self, index: int) -> str:
        """What the PCBs of similar candidates say against this one, or "".

        Neither the linear model nor the screening knows a PCB's real clamps.
        """
        row = self.candidates[index].row
        for trial in self.trials.values():
            if trial.has_soft_limiter and (trial.row.form, trial.row.limiter) == (
                row.form,
                row.limiter,
            ):
                return "On a PCB, its diodes limit too softly."
        alike = [self.trials[other] for other in self._tried_alike(index, ("design.refine",))]
        failed = [trial for trial in alike if trial.failed_on_pcb and trial.row.fault]
        return failed[0].row.fault if len(failed) >= _FAILURES_TO_BLAME_STRUCTURE else ""

    def _tried_alike(self, index: int, keys: tuple[str, ...]) -> list[int]:
        """The tried candidates that have this one's structure, and its values of these keys."""

        def choices(of: int) -> list[object]:
            return [self.candidates[of].changes.get(key) for key in (*_STRUCTURE, *keys)]

        return [other for other in self.trials if choices(other) == choices(index)]

    def _corrected(self, index: int, metric: str, keys: tuple[str, ...]) -> float | None:
        """An estimate, corrected as that of a similar candidate turned out to need.

        The correction is by ratio or by difference, whichever is kinder: passing over a good
        design costs more than trying a bad one.
        """
        estimate = self.candidates[index].row[metric]
        if not estimate:
            return estimate
        needs_samples = metric != "settling_time"
        for alike in (
            self._tried_alike(index, keys),
            self._tried_alike(index, _without_opamp(keys)),
        ):
            corrected = []
            for other in alike:
                estimated = self.candidates[other].row[metric]
                measured = self.trials[other].row[metric]
                if (
                    not estimated
                    or not measured
                    or (needs_samples and not self.trials[other].samples)
                ):
                    continue
                corrected.append(estimate * measured / estimated)
                corrected.append(estimate + max(measured - estimated, 0))
            if corrected:
                return min(corrected)
        return estimate


def _without_opamp(keys: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(key for key in keys if key != "opamp.part")
