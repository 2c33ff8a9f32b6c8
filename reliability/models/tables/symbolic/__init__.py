"""Closed forms of a small table's measures. Only this package imports sympy."""
