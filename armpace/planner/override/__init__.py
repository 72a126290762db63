"""Changing a motion that is under way: its speed along its path, stopping it, and turning it elsewhere."""
