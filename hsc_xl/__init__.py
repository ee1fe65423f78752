"""Discrete Asian and lookback options under the Heston model."""
