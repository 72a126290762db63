import numpy as np
import pytest

from armpace import InputError
from tests.io.tables.table import NAMES, ROWS, read


def test_numpys_files_agree(tmp_path):
    np.save(tmp_path / "a.npy", np.asfortranarray(ROWS, dtype=">f8"))
    np.save(tmp_path / "b.npy", np.rec.fromrecords([row[::-1] for row in ROWS], names=NAMES[::-1]))
    np.savez_compressed(tmp_path / "c.npz", ROWS)
    np.savetxt(tmp_path / "d.txt", np.fliplr(ROWS), header="j3 j2 j1")
    np.savez(tmp_path / "e.npz", position=np.fliplr(ROWS), joint_names=[b"j3", b"j2", b"j1"])
    assert [read(path) for path in tmp_path.iterdir()] == [ROWS] * 5


def test_no_array_and_no_unit_of_numpys_files_is_lost(tmp_path):
    with (tmp_path / "a.npy").open("wb") as file:
        np.save(file, ROWS)
        np.save(file, ROWS)
    np.savez(tmp_path / "a.npz", q_deg=ROWS)
    for name, message in [("a.npy", "more follows its first array"), ("a.npz", "mentions degrees")]:
        with pytest.raises(InputError, match=message):
            read(tmp_path / name)


class Trap:
    def __reduce__(self):
        return pytest.fail, ("a pickle was loaded",)


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.array([[Trap()]]), "pickled"),
        (np.zeros(3), r"shape \(3,\)"),
        (np.zeros((3, 5)), "expected 3 values"),
        (np.zeros((10**12, 0)), "empty"),
        (np.zeros((1, 3), complex), "not a finite number"),
        (np.zeros((1, 3), "M8[ns]"), "dates"),
        (np.full((1, 3), np.nan), "index 0: joint 1 .* is 'nan'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_faulty_array_is_refused(tmp_path, array, message):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "a.npy")
