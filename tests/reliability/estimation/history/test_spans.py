import numpy as np
import pytest
from made_logs import hot, independent_orders, records

from sojourn.reliability.estimation.history import spans
from sojourn.reliability.estimation.lifetimes import lives
from sojourn.reliability.estimation.plant_history import build_history


def test_a_long_log_worked_in_parts_gives_what_it_does_whole(monkeypatch):
    rng = np.random.default_rng(1)
    orders = independent_orders(
        rng, "ABCDE", 20_000, lambda n: rng.exponential(300, n), lambda n: rng.uniform(2, 20, n)
    )

    def worked():
        group = build_history(hot("ABCDE"), records(20_000, orders)).systems["s"]
        found = lives.lives_of(group, 0, np.ones(len(group.failures), bool), np.ones(5, bool))
        ages = np.column_stack(list(vars(found).values()))
        return ages[np.lexsort(ages.round(6).T)], group.running.totals(group.end, 30)

    whole = worked()
    for module in (spans, lives):
        monkeypatch.setattr(module, "AT_ONCE", 25)
    for found, expected in zip(worked(), whole, strict=True):
        assert found == pytest.approx(expected, abs=1e-6)
