"""Sources that list their nodes and edges: graphs, edge lists and research formats."""
