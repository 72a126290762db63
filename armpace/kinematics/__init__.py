"""The arm: its joints and their limits."""
