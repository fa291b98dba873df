"""Hot spots that chance does not explain, by the spatial scan statistic."""
