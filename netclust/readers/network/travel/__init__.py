"""Who may use an edge, in which direction, and at what cost."""
