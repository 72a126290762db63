"""The default search: an interior-point method in which joints share only the durations."""
