"""Layers of GIS files, and their geometries."""
