from tests.support.notes import codes


def test_rows_are_added_and_removed(netclust):
    netclust("build streets.geojson -p cafes.csv -o city.ncs")
    assert "133 rows, 133 placed" in netclust("update city.ncs --add cafes.csv --memory 0").out
    report = netclust.json("update city.ncs --remove lon>1000")
    assert (report["n_rows"], codes(report)) == (266, {"nothing-removed"})
    assert netclust.json("update city.ncs --remove lon<1000 --add cafes.csv")["n_removed"] == 266
    assert netclust.json("cluster city.ncs --eps 150")["n_clusters"] == 4
    assert "--add" in netclust("update city.ncs", 2).err
    assert "not a netclust store" in netclust("update cafes.csv --add cafes.csv", 2).err
