"""The default optimiser: an interior-point method in which joints share only the durations."""
