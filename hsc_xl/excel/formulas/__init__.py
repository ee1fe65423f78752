"""Formula handlers, a module for each family. Each lists its own in FORMULAS."""
