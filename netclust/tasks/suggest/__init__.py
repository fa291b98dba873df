"""A proposal for the distance within which points are neighbours."""
