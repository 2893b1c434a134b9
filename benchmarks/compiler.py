"""What the op-amp compiler makes with no option: how few parts, how quick, and how accurate."""

from collections.abc import Iterator

from benchmarks.harness import CORES, SuiteOptions, TableRow
from benchmarks.small_problems import POLYNOMIAL_EXAMPLES, QUADRATIC_PROGRAMS, named
from circuits import Hardware, build
from emulator import verify

PROBLEMS = (*POLYNOMIAL_EXAMPLES, *QUADRATIC_PROGRAMS, "HS71")


def opamps(_: SuiteOptions) -> Iterator[TableRow]:
    """Default circuits on `precision`, at the worst of `verify`'s starts."""
    for name in PROBLEMS:
        for form in (4, "flow"):
            circuit = build(named(name), "precision", form=form)
            result = verify(circuit, workers=CORES)
            yield {
                "problem": name,
                "form": form,
                "op-amps": circuit.amplifiers,
                "passed": result.passed,
                "settles in, µs": 1e6 * max(run.settling_time or 0.0 for run in result.runs),
                "error, %": 100 * result.max_error,
                "headroom, %": 100 * min(run.headroom for run in result.runs),
            }


def parasitics(_: SuiteOptions) -> Iterator[TableRow]:
    """Each preset's default circuits, at their own ε, with twice the parasitics they expect."""
    for preset in ("budget", "precision", "fast"):
        doubled = Hardware.load(preset).set({"parasitics.scale": 2})
        failed = []
        for name in PROBLEMS:
            circuit = build(named(name), preset).rebuilt(hardware=doubled)
            if not verify(circuit, starts=4, workers=CORES).passed:
                failed.append(name)
        yield {"preset": preset, "failed": ", ".join(failed) or "none"}


SUITES = {"opamps": opamps, "parasitics": parasitics}
