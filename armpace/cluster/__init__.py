"""Search on Ray actors."""
