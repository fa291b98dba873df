"""Streets and junctions, ranked by the events to come: network screening, in road safety's terms.

`analysis` runs the steps in order. It forecasts each site's events (`netclust.forecast`), chooses
the `corridors` that expect most, and tests that choice on a `backtest`. `tables` lists what was
found, `naming` names it, and `wording` and `report` tell it.
"""
