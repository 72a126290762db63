"""Files of the repository that tests read."""

from pathlib import Path

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "examples"
PUMA_TABLE = EXAMPLES / "puma560.csv"  # the case of Zalzala and Morris
RELEASED = ROOT / "tests/released/1"
SHORT_LOG = ROOT / "tests/io/logs/short.jsonl"
