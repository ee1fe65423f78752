"""Trained networks: their inputs, domain, files and inference."""
