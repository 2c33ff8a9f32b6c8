"""The tables of a report, built from results and evidence."""
