"""Facility location (location-allocation), for `Facilities` and k-medoids. Start at `planning`.

Points i have a weight w_i and a load q_i, sites j a capacity Q_j, and a trip costs d_ij, or is
barred beyond the limit. y_j says whether a site is open, and x_ij whether it serves a point:

    sum_j x_ij <= 1      x_ij <= y_j      sum_i q_i x_ij <= Q_j y_j      sum of the new y_j = p

A plan first serves as much weight as it can, and then minimises sum w_i d_ij x_ij. With no limit
that is the p-median problem (ReVelle and Swain, "Central facilities location"), and with one the
maximal covering location problem (Church and ReVelle, "The maximal covering location problem").
Minimising p instead is location set covering (Toregas, Swain, ReVelle and Bergman, "The location of
emergency service facilities").

`swaps` is vertex substitution (Teitz and Bart, "Heuristic methods for estimating the generalized
vertex median of a weighted graph"). With capacities, `assignment` alternates with moving the sites
(Mulvey and Beck, "Solving capacitated clustering problems"). `bounds` proves how good a plan is.

A site is *fixed* if it exists already, and *free* if it may be opened. A plan lists its open sites
with the fixed ones first, and a site's *slot* is its position in that list. `reporting` and
`remarks` describe a finished plan.

The constants set effort, and none can make a plan infeasible or a bound untrue.
"""
