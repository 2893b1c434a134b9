"""Yield studies on the blocks engine, beside the same samples in ngspice; and `cost`."""

from collections.abc import Iterator

from benchmarks.harness import SuiteOptions, TableRow, summary_row, timed
from benchmarks.small_problems import named
from circuits import Hardware, build
from emulator import cost, yield_study

# A problem, the changes to its hardware, and an accuracy at which a good share of samples fail.
AGREEMENT_CASES = [
    ("camel", {}, 0.001),
    ("camel", {"tolerances.scale": 10}, 0.01),
    ("himmelblau", {"design.form": "flow", "tolerances.scale": 3}, 0.003),
    ("half plane", {"design.form": "flow", "tolerances.scale": 10}, 0.005),
    ("HS35", {}, 0.003),
    ("valley", {}, 0.03),
]
# An engine, a number of samples, and whether each is a single copy.
SPEED_CASES = [("ngspice", 20, False), ("blocks", 1000, False), ("blocks", 4000, True)]


def speed(_: SuiteOptions) -> Iterator[TableRow]:
    circuit = build(named("camel"), "precision")
    yield_study(circuit, 8, engine="blocks", workers=None)  # the first use compiles the engine
    rates = {}
    for engine, samples, single in SPEED_CASES:
        seconds, study = timed(
            yield_study, circuit, samples, single=single, engine=engine, workers=None
        )
        rates[engine] = 60 * samples / seconds
        is_screened = engine != "ngspice"
        yield {
            "engine": engine,
            "each sample": "one copy" if single else "a search",
            "camel samples a minute": round(rates[engine]),
            "ratio": rates[engine] / rates["ngspice"],
            "spot checks": study.spot_checks if is_screened else "",
            "disagreements": study.disagreements if is_screened else "",
        }


def agreement(options: SuiteOptions) -> Iterator[TableRow]:
    samples = options.seeds or 50
    heading = "same outcome, as a group and alone"
    all_agreed = 0
    for name, changes, accuracy in AGREEMENT_CASES:
        circuit = build(named(name), Hardware.load("precision").set(changes))
        model = yield_study(circuit, samples, accuracy=accuracy, engine="blocks", workers=None)
        spice = yield_study(circuit, samples, accuracy=accuracy, workers=None)
        agreed = sum(
            ours.outcome == theirs.outcome and ours.single_outcome == theirs.single_outcome
            for ours, theirs in zip(model.rows, spice.rows)
        )
        all_agreed += agreed
        row = {
            "problem": name,
            "tolerances": f"×{changes.get('tolerances.scale', 1)}",
            "accuracy, %": 100 * accuracy,
            "single yield in ngspice, %": round(100 * spice.single_yield),
            heading: f"{agreed} of {samples}",
        }
        yield row
    share = all_agreed / (samples * len(AGREEMENT_CASES))
    yield summary_row(row, "all", {heading: f"{100 * share:.1f} %"})


def baselines(_: SuiteOptions) -> Iterator[TableRow]:
    """The time to solution of the circuit, and of each digital solver that `cost` tries."""
    for name, form in (("camel", "4"), ("camel", "flow"), ("half plane", "flow")):
        result = cost(build(named(name), "precision", form=form), repeats=10, workers=None)
        for row in result.rows:
            seconds = row.time_to_solution
            yield {
                "problem": name,
                "form": form,
                "solver": row.solver,
                "time to solution, µs": None if seconds is None else 1e6 * seconds,
            }


SUITES = {"yield-speed": speed, "yield-agreement": agreement, "rivals": baselines}
