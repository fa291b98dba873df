"""Streets and junctions, ranked by the events to come."""
