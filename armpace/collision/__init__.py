"""Distances between an arm and its scene, and bounds on how fast they can change."""
