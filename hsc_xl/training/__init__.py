"""Designs, labels, fitting and validation of the model files."""
