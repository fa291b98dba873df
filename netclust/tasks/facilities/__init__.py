"""Sites for facilities, chosen to serve the points (location-allocation)."""
