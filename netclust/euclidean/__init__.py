"""Spanning trees, neighbours and dense clusters of points given by coordinates."""
