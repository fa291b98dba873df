"""Where the rows of a table are: coordinates, geometries, positions on edges or features."""
