"""Network kernel density estimation (NKDE)."""
