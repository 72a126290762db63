"""Reports: a motion as one HTML page that needs no network."""
