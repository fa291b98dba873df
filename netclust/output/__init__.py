"""Writers and pictures. They take plain tables and arrays."""
