"""Mortgage offers: their cost, risk and hedge."""
