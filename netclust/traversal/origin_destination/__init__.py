"""Origin-destination (OD) costs between any positions, on a contracted graph."""
