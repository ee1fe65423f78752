"""Payoffs, schedules and market data: immutable, and checked when built."""
