"""What the tasks that label rows share: fitting a method, and the `Clustering` that results."""
