# Only QGIS's own Python can run those. test_in_qgis.py starts it.
collect_ignore = ["inside"]
