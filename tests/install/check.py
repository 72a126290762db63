"""Install the last commit into a new environment outside the checkout, and run `armpace demo` there.

It uses the Python that runs it. Everything is compiled anew, so it takes minutes and pytest leaves it alone.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import time
import tomllib
import venv
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
# A mount, since root ignores permissions. It is private to the command that follows.
READ_ONLY = ["unshare", "--mount", "sh", "-c", 'mount --bind -o ro "$0" "$0" && exec "$@"']


class Installation:
    """A virtual environment, and a user with an empty home."""

    def __init__(self, folder, offline, read_only):
        self.folder, self.prefix, self.home = folder, folder / "venv", folder / "home"
        self.cache = self.home / ".cache" if read_only else self.prefix
        self._wrapper = [offline, *READ_ONLY, self.prefix] if read_only else [offline]
        self.home.mkdir()
        venv.create(self.prefix, with_pip=True)

    def pip(self, *arguments):
        command = [self.prefix / "bin/pip", "--quiet", "--disable-pip-version-check", *arguments]
        subprocess.run(command, cwd=self.folder, check=True)

    def armpace(self, *arguments, **variables):
        """The exit status, and all that was printed."""
        began = time.monotonic()
        result = subprocess.run(
            [*self._wrapper, self.prefix / "bin/armpace", *arguments],
            cwd=self.home,
            env={"PATH": os.environ["PATH"], "HOME": self.home, **variables},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        print("armpace", *arguments, f"took {time.monotonic() - began:.0f} s.", flush=True)
        return result.returncode, result.stdout

    def demo(self, *arguments, **variables):
        status, output = self.armpace("demo", *arguments, **variables)
        assert status == 0, output
        assert re.search(r"shows: waypoints reached 7, .* underruns 0, no limit broken", output), output
        assert "Warning" not in output, output
        return output


def install(place, source, oldest):
    clone = place.folder / "clone"  # so that nothing left over from an earlier build gets in
    subprocess.run(["git", "clone", "--quiet", ROOT, clone], check=True)
    project = tomllib.loads((clone / "pyproject.toml").read_text())["project"]
    pins = [need.replace(">=", "==") for need in project["dependencies"]] if oldest else []
    if source == "git":
        place.pip("install", f"git+{ROOT.as_uri()}", *pins)
    else:
        place.pip("wheel", "--no-deps", clone)
        place.pip("install", *place.folder.glob("*.whl"), *pins)


def check_first_run(place):
    output = place.demo("--report", "demo.html")
    assert "</html>" in (place.home / "demo.html").read_text("utf-8")
    assert re.search(r"[1-9]\d* of them on Ray actors", output), output
    assert any(place.cache.rglob("*.nbc")), f"no compiled code was kept in {place.cache}"


def check_nothing_is_compiled_again(place):
    notes = place.folder / "cache-uses"
    place.demo(PYTHONPATH=HERE / "spy", CACHE_USES=notes)
    uses = notes.read_text()
    assert f"actor reads {place.cache}" in uses, uses
    assert " writes " not in uses, uses


def check_without_a_writable_home(place):
    status, output = place.armpace("demo", "--no-ray", HOME=place.prefix)
    assert status == 1 and "NUMBA_CACHE_DIR" in output and "Traceback" not in output, output
    place.demo(HOME=place.prefix, NUMBA_CACHE_DIR=place.cache / "numba")


def check_an_extra_is_named(place):
    status, output = place.armpace("robot", ROOT / "tests/kinematics/skewed.urdf")
    assert status == 1 and "pip install 'armpace[urdf]'" in output, output


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", choices=["wheel", "git"], help="a wheel's folder is then made read-only")
    parser.add_argument("--oldest", action="store_true", help="take each dependency at its lower bound")
    parser.add_argument("--offline", default=ROOT / "tests/offline", help="runs a command with no network")
    options = parser.parse_args()
    read_only = options.source == "wheel"
    with tempfile.TemporaryDirectory(prefix="armpace-install-") as folder:
        place = Installation(Path(folder), options.offline, read_only)
        install(place, options.source, options.oldest)
        check_an_extra_is_named(place)
        check_first_run(place)
        check_nothing_is_compiled_again(place)
        if read_only:
            check_without_a_writable_home(place)
    print(f"Installed from {options.source}, armpace works on Python {sys.version.split()[0]}.")


if __name__ == "__main__":
    main()
