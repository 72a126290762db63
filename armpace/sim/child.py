"""What `start_simulator` runs. It prints its port, serves until its input closes, and prints its record."""

import json
import signal
import sys

from armpace.errors import ArmpaceError
from armpace.sim.terminal import serve


def main(position: str, baud: str) -> None:
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # end quietly if the parent was killed and nobody reads
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # the parent gets it too, and has yet to stop the arm
    try:
        record = serve(json.loads(position), int(baud), _say, stop=sys.stdin.fileno())
    except ArmpaceError as error:
        sys.exit(str(error))
    _say(record.to_json())


def _say(line: str) -> None:
    print(line, flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
