"""Zalzala and Morris's own search, mended. docs/paper.md maps it to their report."""
