import shutil

import numpy as np

import armpace
from armpace.io.report import figure
from armpace.io.report.figure import describe_figure
from tests.cases.timed_paths import gantry
from tests.kinematics.arms import arm, urdf_path

ZERO = np.zeros((1, 6))


def forms(described):
    return {solid["form"] for solid in described["solids"]}


def test_an_arm_with_shapes_is_drawn_by_them_and_one_without_is_sketched():
    ur5, puma = (describe_figure(armpace.load_robot(name), None, ZERO) for name in ("ur5", "puma560"))
    assert (ur5["sketched"], len(ur5["solids"])) == (False, 15)
    assert puma["sketched"] and {solid["link"] for solid in puma["solids"]} == {1, 2, 3, 4, 5, 6}


def test_meshes_that_cannot_be_found_give_way_to_a_sketch(tmp_path):
    moved = shutil.copy(urdf_path("ur5_robot.urdf"), tmp_path)
    described = describe_figure(armpace.load_robot(moved, tip="tool0", acceleration=1), None, ZERO)
    assert described["sketched"] and "mesh" not in forms(described)


def test_meshes_over_the_budget_are_coarsened_and_keep_their_size(monkeypatch):
    def meshes():
        return [
            solid
            for solid in describe_figure(arm("ur5_robot.urdf"), None, ZERO)["solids"]
            if "triangles" in solid
        ]

    def sizes(solids):
        return np.array([np.ptp(solid["vertices"][solid["triangles"].ravel()], axis=0) for solid in solids])

    fine = meshes()
    monkeypatch.setattr(figure, "MOST_TRIANGLES", 2500)
    coarse = meshes()
    counts = [sum(len(solid["triangles"]) // 3 for solid in solids) for solids in (coarse, fine)]
    assert 1000 < counts[0] <= 2500 < counts[1]
    assert np.abs(sizes(coarse) - sizes(fine)).max() < 0.03


def test_a_prismatic_joint_gets_a_rail_as_long_as_its_travel():
    solids = describe_figure(gantry(1, 0, 1), None, np.array([[-0.5, 0.1], [1.5, 0.25]]))["solids"]
    assert [(solid["link"], solid["length"]) for solid in solids if solid["form"] == "capsule"] == [
        (0, 2),
        (1, 0.25),
    ]
