"""How often `before_after` is right about schemes that were never built, and `rank` about trends.

    python scripts/benchmarks/before_after.py DATA_FOLDER

A *draw* takes 15 of a city's worst places in the early years, as an agency would choose them, and
evaluates them as if they had been rebuilt. The true crash modification factor is then 1. Were a
share of their later events removed, nothing else in the study would change, so that case needs no
second run. The years are split at other dates than when the method was designed. It takes half
an hour.
"""

import tempfile
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from ranking import city
from workloads import data_folder, heading, row

import netclust as nc
from netclust.tasks.before_after import effects


class CityPlan(NamedTuple):
    """A city's years, and the condition for its serious events."""

    first: int
    last_before: int
    last: int
    serious: str


CITIES = {
    "porto-alegre": CityPlan(2012, 2013, 2014, "type=pedestrian"),
    "albany": CityPlan(2014, 2016, 2019, "severity=K,A,B"),
    "leeds": CityPlan(2009, 2012, 2014, "severity=fatal,serious"),
    "san-francisco": CityPlan(2010, 2011, 2012, "type=robbery"),
}
DRAWS = 30
#: A draw takes so many sites from among so many of the worst.
SITES = 15
POOL = 150
#: The share of the later events that is left by a true cut.
TRUE_FACTOR = 0.6
#: In days: sites of different dates open one after another at this interval.
DAYS_APART = 12
SHUFFLES = 25


def draws(store: nc.Store, pool: pd.DataFrame, opened: Any, **options: Any) -> list[list[float]]:
    """Score each draw from a pool of places. `opened` is one date, or one for each site."""
    random = np.random.default_rng(0)
    scores = []
    for _ in range(DRAWS):
        sites = pool[["geometry"]].sample(SITES, random_state=random).assign(opened=opened)
        found = nc.before_after(store, sites=sites, built="opened", time="date", **options)
        total, dispersion = found._found.total, found._found.events.dispersion
        left = random.binomial(total.after, TRUE_FACTOR, 100).astype(float)
        cut = effects.factors(
            left, np.array(total.expected), np.array(total.uncertainty), dispersion
        )
        naive_cmf = total.after / found._found.naive
        held = total.low <= 1 <= total.high
        nearby = found._found.of_neighbours
        has_moved = nearby is not None and nearby.low > 1
        power = float(np.mean(cut.high < 1))
        scores.append([naive_cmf, total.cmf, held, total.high < 1, power, has_moved])
    return scores


def cases(store: nc.Store, plan: CityPlan) -> dict[str, list[list[float]]]:
    """Return the scores of the draws of each kind of study in one city."""
    early: dict[str, Any] = {"time": "date", "until": plan.last_before, "method": "counts"}
    ranking = nc.rank(store, **early)
    lines = ranking.lines().dropna(subset="geometry").nlargest(2 * POOL, "events")
    junctions = ranking.junctions().nlargest(POOL, "events")
    serious = nc.rank(store, target=plan.serious, share=0.15, **early).corridors()[:POOL]
    opened = np.datetime64(f"{plan.last_before + 1}-01-01")
    return {
        "Lines of the network": draws(store, lines, opened),
        "The same by empirical Bayes": draws(store, lines, opened, method="bayes"),
        "Junctions": draws(store, junctions, opened),
        "Junctions of different dates": draws(
            store, junctions, opened + DAYS_APART * np.arange(SITES)
        ),
        "Corridors, serious events only": draws(store, serious, opened, target=plan.serious),
    }


def flagged_by_chance(events: pd.DataFrame, network: nc.Network) -> list[bool]:
    """Tell, for each shuffle of the dates, whether a ranking finds any trend or change."""
    random = np.random.default_rng(0)
    flagged = []
    for _ in range(SHUFFLES):
        shuffled = events.assign(date=random.permutation(events["date"]))
        tables = nc.rank(shuffled, network, time="date")._found.tables
        trends = pd.concat([tables.corridors.table["trend"], tables.junctions["trend"]])
        flagged.append(bool(trends.notna().any() or len(tables.changed_streets)))
    return flagged


def main(data: Path) -> None:
    """Print a row for each kind of study, and then how often shuffled dates earn a trend."""
    scores = []
    flagged = []
    for name, plan in CITIES.items():
        events, network = city(data, name)
        events = events[events["date"].str[:4].astype(int).between(plan.first, plan.last)]
        with tempfile.TemporaryDirectory() as folder:
            nc.build(Path(folder, "city.ncs"), network, events)
            with nc.open(Path(folder, "city.ncs")) as store:
                for case, found in cases(store, plan).items():
                    scores += [[case, name, *score] for score in found]
        flagged += flagged_by_chance(events, network)

    table = pd.DataFrame(
        scores, columns=["case", "city", "naive", "cmf", "held", "worked", "cut", "moved"]
    )
    heading(
        "Sites",
        "Naive CMF",
        "CMF",
        "Holds the truth",
        "In the worst city",
        "Worked",
        "Finds a cut",
        "Moved",
    )
    for case, own in table.groupby("case", sort=False):
        worst = own.groupby("city")["held"].mean().min()
        shares = (
            own["held"].mean(),
            worst,
            own["worked"].mean(),
            own["cut"].mean(),
            own["moved"].mean(),
        )
        medians = own["naive"].median(), own["cmf"].median()
        row(case, *(f"{each:.2f}" for each in medians), *(f"{each:.0%}" for each in shares))
    print(f"\nWith dates shuffled, {sum(flagged)} of {len(flagged)} rankings flag a trend.")


if __name__ == "__main__":
    warnings.simplefilter("ignore", nc.NetclustWarning)
    main(data_folder(__doc__))
