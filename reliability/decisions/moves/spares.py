"""One more spare part, and the best stock where holding one has a price."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial, reduce
from operator import add

import numpy as np

from sojourn.reliability.budget import Allowance
from sojourn.reliability.decisions.moves.candidate import Candidate, on_system
from sojourn.reliability.decisions.moves.optimum import Scan
from sojourn.reliability.decisions.prices import price_of
from sojourn.reliability.uncertainty.forecast import Forecast
from sojourn.schemas.keys import changed
from sojourn.schemas.results.advice import Tradeoff
from sojourn.schemas.system import System

_MOST_STOCKS_TRIED = 10
_EACH = 0.02  # of the allowance


def by_shortage(system: System, base: Forecast) -> list[str]:
    """The stocked categories, those likeliest to run out first."""
    from scipy.special import pdtrc

    def waits(category: str) -> float:
        stock, demand = system.spares[category].stock, _on_order(system, base, category)
        return demand * (float(pdtrc(stock - 1, demand)) if stock else 1.0)

    return sorted(system.spares, key=lambda category: -waits(category))


def _on_order(system: System, base: Forecast, category: str) -> float:
    """The mean number of parts on order, by Little's law."""
    jobs = base.measures.get(f"jobs_per_hour.{category}")
    return (jobs.value or 0.0) * system.spares[category].lead_time.mean if jobs else 0.0


def stock_moves(system: System, base: Forecast, category: str, allowance: Allowance) -> Iterator[Candidate]:
    """One more part. With a holding cost, also the stock with the highest profit, if that is another."""
    today = system.spares[category].stock
    one_more = _move(category, today, today + 1)
    if not (system.money and price_of(system.money.holding_cost_per_year, category)):
        yield one_more
        return
    best, scan = _climb(system, base, category, allowance)
    limit = " A larger one was not tried." if best == scan.at[-1] else ""
    curve = Tradeoff(
        kind="spares",
        category=category,
        unit="parts in stock",
        today=today,
        best=best,
        optimum=not limit,
        method=scan.method,
        message=f"The best stock is {best}; today's is {today}.{limit}",
        points=scan.points(system),
    )
    if best not in (today, today + 1):
        yield replace(_move(category, today, best), priced=True)
    yield replace(one_more, priced=True, curve=curve)


def _move(category: str, today: int, stock: int) -> Candidate:
    what = (
        "One more spare part"
        if stock == today + 1
        else "More spare parts"
        if stock > today
        else "Fewer spare parts"
    )
    name = f"{what} for '{category}': keep {stock} in stock"
    return Candidate(
        name, "spares", on_system(partial(_with_stock, category, stock)), never_worse=stock > today
    )


def _with_stock(category: str, stock: int, system: System) -> System:
    return changed(system, {("spares", category, "stock"): stock})


def _climb(system: System, base: Forecast, category: str, allowance: Allowance) -> tuple[int, Scan]:
    """Each further part saves less than the last, so the first stock that beats both neighbours is best."""

    def version(stock: float) -> System:
        return _with_stock(category, int(stock), system)

    scans, start = (
        dict[int, Scan](),
        max(system.spares[category].stock, int(_on_order(system, base, category))),
    )
    wanted = [start, start + 1]
    while wanted and len(scans) < _MOST_STOCKS_TRIED:
        scans[wanted[0]] = Scan.of(version, np.array([float(wanted[0])]), base.solution, allowance, _EACH)
        best = max(scans, key=lambda stock: scans[stock].values["profit_per_hour"][0])
        wanted = [stock for stock in (best + 1, best - 1) if stock >= 0 and stock not in scans]
    return best, reduce(add, scans.values())
