"""New points, assigned to the clusters of a store."""
