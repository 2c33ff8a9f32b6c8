"""Holding a simulation against values that were found another way."""

from sojourn.reliability.solvers.simulation import simulate

# Half-widths that a seeded estimate may be off by: 3.6 standard errors, as there are hundreds of checks.
ALLOWED = 1.8


def assert_holds(measure, expected, name=""):
    assert abs(measure.value - expected) <= ALLOWED * measure.error + 1e-9 * abs(expected), (
        name,
        measure,
        expected,
    )


def assert_simulates_to(model, precision=0.03, **expected):
    """Keys such as `busy.repair` are given as `busy_repair`."""
    solution = simulate(model, precision=precision)
    assert solution.warnings == ()
    measures = {key.replace(".", "_"): measure for key, measure in solution.measures.items()}
    for key, value in expected.items():
        assert_holds(measures[key], value, key)
        assert measures[key].error <= 4 * precision * abs(value), key
    return solution
