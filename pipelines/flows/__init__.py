"""Prefect flows and unattended runs."""
