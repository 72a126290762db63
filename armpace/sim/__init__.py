"""A simulated arm that speaks the segment protocol."""
