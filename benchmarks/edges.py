"""The edge that `limits` confirms, against its prediction, the default ε, and the edge with a vendor's model."""

from circuits import Hardware, Problem, build
from emulator import characterise, limits

CUBE, SQUARE = dict.fromkeys("xyz", (-1, 1)), dict.fromkeys("xy", (-1, 1))
STARTS = 4
# Each vendor's model, as it is named for download, with the preset and the catalogue part that it stands in for.
MODELS = {
    "LM6171A.lib": ("precision", "LM6172"),
    "LM6172.lib": ("precision", "LM6172"),
    "TL072.LIB": ("budget", "TL072"),
    "THS4631.LIB": ("precision", "THS4631"),
    "OPA656.LIB": ("fast", "OPA656"),
    "OPA197.LIB": ("precision", "OPA2197"),
}


def problems():
    convex = "2*x^2 + 1.5*y^2 + z^2 + x*y - 0.5*y*z - 1.3*x + 0.7*y - 0.9*z"
    return [
        Problem.from_expression(convex, CUBE, name="convex QP"),
        Problem.from_expression(
            "(x - 1)^2 + (y - 0.5)^2", SQUARE, subject_to=["x + y <= 1"], name="half plane"
        ),
        Problem.load("camel"),
        Problem.load("himmelblau"),
    ]


def edges(_):
    for preset, form in (("precision", 4), ("precision", "flow"), ("budget", 4), ("fast", "flow")):
        for problem in problems():
            found = limits(build(problem, preset, form=form), starts=STARTS, workers=None)
            edge = found.confirmed_epsilon or float("nan")
            yield {
                "problem": problem.name,
                "parts": preset,
                "form": form,
                "edge, ns": 1e9 * edge,
                "set by": found.edge,
                "settles in, µs": 1e6 * (found.settling_time or float("nan")),
                "predicted / edge": found.predicted_epsilon / edge,
                "default / edge": found.epsilon / edge,
            }


def vendor_edges(options):
    """For each of MODELS that lies in or under --data. A ratio under 1 is on the unsafe side."""
    for name, (preset, part) in MODELS.items():
        for path in sorted(options.data.rglob(name))[:1] if options.data else []:
            catalogue = Hardware.load(preset).set({"opamp.part": part})
            for problem in problems():
                ours, theirs = (
                    limits(build(problem, hardware), starts=2, workers=None).confirmed_epsilon
                    or float("nan")
                    for hardware in (catalogue, characterise(catalogue.set({"opamp.model": path})))
                )
                row = {
                    "catalogue, ns": 1e9 * ours,
                    "vendor, ns": 1e9 * theirs,
                    "ratio": ours / theirs,
                }
                yield {"model": name, "problem": problem.name} | row


SUITES = {"edges": edges, "vendor-edges": vendor_edges}
