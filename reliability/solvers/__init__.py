"""Exact and numerical solvers of a process."""
