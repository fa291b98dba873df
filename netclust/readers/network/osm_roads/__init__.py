"""The road network in OpenStreetMap data, from a file or a download."""
