"""From what users describe to the processes that the solvers take."""
