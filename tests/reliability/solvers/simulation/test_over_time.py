import math

import pytest
from sample_systems import exponential, mode, system
from simulated import assert_holds

from sojourn.reliability.solvers.simulation import simulate_over_time
from sojourn.schemas.errors import LimitError

ONE_UNIT = system(1, 1, mode(0.01, exponential(25)))


def test_one_unit_in_the_order_asked():
    hours = [200, 10, 60, 10]
    found = simulate_over_time(ONE_UNIT, hours, events=500_000)
    assert [point.hours for point in found] == hours
    for point in found:
        settled = -math.expm1(-0.05 * point.hours)
        assert_holds(point.reliability, math.exp(-0.01 * point.hours))
        assert_holds(point.availability, 1 - 0.2 * settled)
        assert_holds(point.down_hours, 0.2 * (point.hours - settled / 0.05))
        assert point.down_hours.error < 0.05 * point.down_hours.value


def test_with_no_failure_seen_there_are_bounds_and_no_zero():
    start, later = simulate_over_time(system(1, 1, mode(1e-12, 5)), [0, 100], events=10_000)
    assert (start.reliability.value, start.down_hours.value) == (1, 0)
    assert 0.999 < later.reliability.low < 1
    assert later.down_hours.value is None
    assert 0 < later.down_hours.high < 0.1


def test_a_time_too_late_to_reach_is_refused():
    with pytest.raises(LimitError, match="earlier time"):
        simulate_over_time(ONE_UNIT, [1e15], events=10_000)
