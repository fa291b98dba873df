"""Telling a store from an array from a graph, and one view over them."""
