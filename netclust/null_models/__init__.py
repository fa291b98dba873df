"""Null models: what chance means, for the significance test and the scan alike.

A Monte Carlo test compares the data with *replicates*, which are data sets drawn at random under a
null hypothesis. There are three kinds of hypothesis:

- *Complete spatial randomness*: the points are drawn afresh along the network. See
  `moving_points`, which leads to `survey`, `catchments` and `spatial_randomness`.
- *Random labelling*: the points stay, and the cases are drawn afresh among them.
- *Permutation of times*: the points stay, and their times are shuffled. For this and random
  labelling, see `fixed_points`.

Start at `hypothesis`, which holds the user's options, and `null_model`, which turns them into a way
of drawing replicates. `monte_carlo` runs the replicates and gives the p-values.
"""
