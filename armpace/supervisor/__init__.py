"""Driving an arm while its commands arrive.

`motion/` is the state machine, which waits for nothing. `loop.py` runs it between a source of requests and a
link, `engine.py` gives that loop its threads, signals and log, and `run` and `Session` feed an engine.
"""
