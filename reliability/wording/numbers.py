"""Numbers as sentences have them."""


def figure(value: float) -> str:
    """A number to about three digits."""
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def rough(value: float) -> str:
    """A forecast to two digits."""
    rounded = float(f"{value:.2g}")
    if rounded >= 10:
        return f"{rounded:,.0f}"
    return f"{rounded:g}" if rounded >= 0.001 or not rounded else "under 0.001"


def span(hours: float) -> str:
    """A short time in minutes, a longer one in hours."""
    return f"{figure(hours)} h" if hours >= 1 else f"{figure(hours * 60)} min"
