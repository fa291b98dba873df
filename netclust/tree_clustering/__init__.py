"""Spanning forests, and the clusterings that need nothing else."""
