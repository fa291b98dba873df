"""k-medoids by incremental update over the store."""
