"""Density-based clustering: DBSCAN, ε-Link, ST-DBSCAN and HDBSCAN's core distances."""
