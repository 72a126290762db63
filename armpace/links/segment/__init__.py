"""The segment protocol of docs/protocol.md: its wire format, and the host's side of it."""
