"""Before-after studies: did the works at some sites change the events there?

Sites are treated because they had some bad years, so they improve even if nothing is done. That is
regression to the mean (Hauer, *Observational Before-After Studies in Road Safety*). A study must
therefore say what would have happened anyway. The *crash modification factor*, or CMF, is the
events that came over those that were so expected: 0.8 is a fifth fewer.

The user calls a treated place a site. Here it is a *scheme*, since elsewhere in the project a site
is a segment or a junction's node, at which events count.

`analysis` runs the steps in order:

1. `schemes` reads the user's table, and `works` its dates, which part before from after.
2. `footprints` finds each scheme's streets and events, `claims` keeps them apart, and `neighbours`
   finds the streets round them.
3. `candidates` lists untreated places of the same kind and size. `matching` takes those that had a
   like record and a like forecast, and sees what became of them. `bayes` is the textbook's way.
4. `effects` turns counts into CMFs with intervals, and `placebo` tries that on untreated places.

`tables`, `verdicts`, `wording` and `report` tell what was found.
"""
