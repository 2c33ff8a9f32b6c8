"""From cleaned rows to outages, hours, fitted laws and checks against history."""
