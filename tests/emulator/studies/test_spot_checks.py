import pytest
from support import parts

from circuits import Problem, build
from emulator import budget, sweep, yield_study
from emulator.engines.choice import ENGINES
from emulator.studies.cases.outcomes import SearchRow
from emulator.studies.cases.spot_checks import spot_check

ONE_RUN = {"networks": 1, "max_iter": 1}
BOWL = Problem.from_expression("(x - 0.4)^2", {"x": (-1, 1)})
LOOSE = build(BOWL, parts(tolerances__resistor="10%"), form="flow")


def graded(error):
    outcome = "success" if error <= 0.01 else "offset"
    return [SearchRow.of({"limit_used": error / 0.01, "outcome": outcome})]


def test_the_nearest_and_each_outcome_are_checked():
    found = {k: graded(1e-4) for k in range(200)} | {50: graded(0.00995), 60: graded(0.009)}
    found[70] = [SearchRow.of({"outcome": "unstable", "limit_used": 50})]
    truth = found | {50: graded(0.01005), 60: graded(0.011)}
    checks = spot_check(found, lambda chosen: {k: truth[k] for k in chosen}, 0)
    assert {50, 60, 70} < set(checks.in_ngspice)
    assert len(checks.in_ngspice) == 6
    assert (checks.borderline, checks.disagreeing, checks.passed) == ([50], [60], False)


def test_blocks_finds_what_ngspice_does():
    model, spice = (
        yield_study(LOOSE, 8, engine=engine, **ONE_RUN) for engine in ("blocks", "ngspice")
    )
    assert model.passed
    assert model.disagreements == 0
    assert spice.spot_checks is None
    assert 0 < spice.fraction < 1
    assert model.spot_checks == sum(row.spot_check is not None for row in model.rows) >= 3
    assert [row.error for row in model.rows] == pytest.approx(
        [row.error for row in spice.rows], abs=1e-4
    )


@pytest.mark.parametrize(
    "study",
    [
        lambda: yield_study(
            LOOSE.rebuilt(hardware=parts(opamp__offset="1V", adc__range=0)),
            4,
            engine="blocks",
            **ONE_RUN,
        ),
        lambda: sweep(
            LOOSE, {"opamp.offset": [0.5]}, repeats=4, accuracy=0.02, engine="blocks", **ONE_RUN
        ),
        lambda: budget(LOOSE, boards=4, engine="blocks"),
    ],
    ids=["yield", "sweep", "budget"],
)
def test_a_model_that_ignores_the_samples_errors_is_found_out(study, monkeypatch):
    honest, perfect = ENGINES["blocks"].run, build(BOWL, "precision", form="flow")
    lying = lambda launches, *more: honest([(perfect, state) for _, state in launches], *more)
    monkeypatch.setattr(ENGINES["blocks"], "run", lying)
    result = study()
    assert result.disagreements > 0
    assert not result.passed
    assert "cannot be trusted" in result.message
