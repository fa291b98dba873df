"""Dates, times of day and numbers that count time. Start at `times`."""
