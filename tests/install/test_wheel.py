import shutil
import subprocess
import sys
import zipfile

from tests.paths import ROOT


def test_the_wheel_holds_every_file_of_the_package(tmp_path):
    package = tmp_path / "armpace"  # a copy, since the list of files from an earlier build would hide a gap
    shutil.copytree(ROOT / "armpace", package, ignore=shutil.ignore_patterns("__pycache__", ".*"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, tmp_path)
    build = "from setuptools.build_meta import build_wheel; build_wheel('.')"
    subprocess.run([sys.executable, "-c", build], cwd=tmp_path, check=True)

    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        packed = {name for name in archive.namelist() if ".dist-info/" not in name}
    assert packed == {path.relative_to(tmp_path).as_posix() for path in package.rglob("*") if path.is_file()}
