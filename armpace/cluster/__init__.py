"""Search and batches on Ray actors.

The user's process holds a `Cluster` and its `Worker`s, which only poll sockets. At the other end the `relay`
is Ray's driver, and gives each `line` one actor, a `Host`.
"""
