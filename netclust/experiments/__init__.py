"""Experiments: fitting a grid of methods to generated or real points, and counting page reads.

`grid` reads a TOML file into the `runs`. `stores` makes each run's input from `networks` and
`workload`, `measuring` fits and measures it, and `running` takes the runs in turn. `resuming` keeps
their table, whose `columns` `plots` draws.
"""
