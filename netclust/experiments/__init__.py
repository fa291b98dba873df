"""Experiments: fitting a grid of methods to generated points, and counting the pages they read.

`grid` reads the list of runs from a TOML file. `networks` and `workload` make each run's input,
`measuring` fits and measures it, and `running` takes the runs in turn. `resuming` keeps their
table, and `plots` draws it.
"""
