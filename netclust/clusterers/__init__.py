"""The estimators, in scikit-learn's manner, and the registry that finds them by name.

An estimator checks its arguments, calls a kernel, and numbers the clusters by decreasing size.
`base` has what they share, and `dbscan` is a good one to read first.

Two numberings appear throughout. A *row* is a row of the user's input, and every public array goes
by row. A *point* is a row that is on the network, numbered in the store's own order, and kernels go
by point. An empty array of weights means that every point weighs 1.
"""
