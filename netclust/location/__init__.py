"""Choosing sites for k-medoids and `Facilities`: searches and bounds over a table of trips."""
