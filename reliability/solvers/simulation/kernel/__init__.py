"""The inner loop, which numba compiles. Only `entry` and `hazards.family_number` are used from outside."""
