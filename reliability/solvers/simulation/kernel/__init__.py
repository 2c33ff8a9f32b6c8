"""The inner loop, compiled by numba. Only `entry` is imported from outside, and only when a run starts."""
