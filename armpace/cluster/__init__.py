"""Search and batches on Ray actors.

Three kinds of process take part:

- The user's holds a `Cluster`, and a `Worker` for each actor. It never imports Ray, and only polls sockets.
  An arm uses its workers as a team (`team`, `actors`), and a batch as a pool (`batch`, `many`).
- The `relay` is Ray's driver. Each worker has a socket to it, a `line`, and it gives each line one actor.
- An actor is a `Host`, which houses either a team's `Crew` or a batch's `Mapper`.

For "local", the relay also starts a Ray of its own (`private`): a `keeper`, and below that the `head`.
"""
