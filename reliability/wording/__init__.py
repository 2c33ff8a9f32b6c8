"""The sentences that users read about what the mathematics found."""
