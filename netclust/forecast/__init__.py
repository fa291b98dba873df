"""Forecasts: from the events on each street to those that it can expect in another such period.

The count on a short piece of street is mostly chance. The worst streets of one period were partly
unlucky, and improve by themselves: regression to the mean (Hauer, *Observational Before-After
Studies in Road Safety*). A forecast therefore draws each street's own record towards what is known
of streets like it, and of those round it.

- `layout` gathers the streets in the forms that a forecast needs, and `events` the events on them.
- `baseline` is the rate for each kind of road, which road safety calls a safety performance
  function.
- `methods` lists the ways to forecast, and has the simple ones. `blend` is the default, and
  `fitting` has its two statistical fits.
- `changes` finds the streets that have plainly changed, whose recent years the blend follows.
- `intervals` says how far the next period's count may be from the forecast.

A forecast is an array with a total for each *site*: a segment or a junction. See `streets.sites`.
"""
