"""The keys that each command prints with ``--json``."""

import contextlib
import io
import json
import shlex

from netclust.cli import app, river_town
from tests.output.towns import Town
from tests.support import stand_ins

_ON = "-n city.osm.pbf"
COMMANDS = [
    "build city.osm.pbf -p crashes.csv -o city.ncs --network-type drive --one-way",
    "info city.ncs",
    "verify city.ncs",
    f"cluster crashes.csv {_ON} --point-weight casualties -o out.csv",
    "cluster city.ncs --eps 150 --time date --eps-time 7d",
    "cluster city.ncs --eps 150 --test 19",
    "cluster city.ncs -m scan --n-simulations 19",
    "cluster city.ncs -m scan --n-simulations 19 --time date",
    "cluster city.ncs -m scan --n-simulations 19 --cases fatal",
    "cluster city.ncs -m hdbscan",
    "cluster city.ncs -m single-link -k 3",
    "cluster city.ncs -m k-medoids -k 2-4",
    "cluster city.ncs -m facilities -k 2-4",
    "cluster city.ncs -m facilities -k 1 --objective coverage --max-distance 300m",
    f"cluster homes.csv {_ON} -m facilities -k 1 --existing clinics.csv --capacity 150",
    "cluster points.csv -m dbmstclu",
    "density city.ncs --point-weight casualties",
    "suggest city.ncs",
    "compare city.ncs --eps 150",
    "predict city.ncs homes.csv --eps 150",
    "distances city.ncs --to clinics.csv -k 1 -o out.csv",
    "scan city.ncs --n-simulations 19",
    "facilities city.ncs -k 2",
    "rank city.ncs --time date --target fatal=1 --point-weight casualties -o out.gpkg",
]
#: Their keys are phrases, which depend on the data.
_TALLIES = ("notes", "changes")


def _paths(value, path=""):
    if isinstance(value, list):
        return {each for item in value for each in _paths(item, f"{path}[]")}
    if not isinstance(value, dict) or path.endswith(_TALLIES):
        return set()
    named = {f"{path}/{key}": item for key, item in value.items()}
    return set(named).union(*(_paths(item, name) for name, item in named.items()))


def keys(folder, commands=COMMANDS):
    town = Town(folder / "streets.geojson", folder / "cafes.csv", None)
    river_town.write(town.streets, town.cafes)
    stand_ins.write(town, folder)
    found = {}
    for command in commands:
        with contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()) as printed:
            assert app.run([*shlex.split(command), "--json"]) == 0, command
        found[command] = sorted(_paths(json.loads(printed.getvalue())))
    return found
