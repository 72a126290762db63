"""Optimisation and batches on Ray actors, and all that decides what runs there.

An arm's phases go through `executor`, which chooses a `placement`, runs the `distributed` solvers on a
`pool`, and spends spare time on `multistart`. Batches go through `many` and `batch`.

Three kinds of process take part, and exchange `messages`:

- The user's holds a `Cluster`, and a `Worker` for each actor. It never imports Ray, and only polls sockets.
- The `relay` is Ray's driver. Each worker has a socket to it, a `channel`, and each channel has one actor.
- An actor is a `Host`, whose handler is either a pool's `JointHandler` or a batch's `Mapper`.

For "local", the relay also `start`s a Ray of its own: a `reaper`, and below that the `head`.
"""
