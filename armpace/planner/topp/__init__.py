"""Timing a given path: where the arm goes is fixed, and only how fast is sought.

`retime` makes a `Path` of what it is given (intake, curves, tool_path), and `whole` cuts that into legs
between rests. Each leg is cut into cells (grid), its limits are tabulated (table, channels), and one of the
`methods` solves the `Problem` that results. `leg` turns the answer into pieces (render), measures them
(gauge, straying), and solves again with tighter limits until they pass. `cells` defines the shared symbols.
"""
