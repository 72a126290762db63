"""Notes each use of numba's cache, by any Python process that has this folder on its PYTHONPATH."""

import os
import sys


def note_compiled_code(event, arguments):
    if event == "open" and ".nbc" in str(arguments[0]):
        who = "actor" if any(word.endswith("default_worker.py") for word in sys.orig_argv) else "other"
        with open(os.environ["CACHE_USES"], "a") as notes:  # noqa: PTH123
            print(who, "writes" if arguments[2] & os.O_WRONLY else "reads", arguments[0], file=notes)


sys.addaudithook(note_compiled_code)
