"""Keeping the log of a run, and replaying one."""
