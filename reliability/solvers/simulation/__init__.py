"""Event-by-event simulation, which shares no state generation with the solvers."""
