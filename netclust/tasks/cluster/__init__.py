"""Clusters by any method, and their comparison with straight-line ones."""
