"""Zalzala and Morris's own method, mended. docs/paper.md maps it to their report."""
