"""OpenStreetMap files: PBF, XML and Overpass JSON."""
