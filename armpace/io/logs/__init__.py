"""The log of a run: JSON lines, written as things happen and readable after a crash."""
