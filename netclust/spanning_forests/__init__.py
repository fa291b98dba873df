"""A spanning forest from any source: a store, coordinates, a graph or a sketch."""
