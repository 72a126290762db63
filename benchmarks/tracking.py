"""Torque control: the cost of a step, Dahl's and Myhre's experiments, and a UR5 with a payload in MuJoCo."""

import sys
import time
from collections.abc import Iterator
from xml.etree import ElementTree

import numpy as np

import armpace
from armpace.control.simulate import HOLD, path_errors
from benchmarks.table import print_table
from tests.cases import following, timed_paths, weak_arms
from tests.kinematics.arms import TIPS, urdf_path

URDF = weak_arms.FILES["ur5"]
REPEATS = 5  # of each step; the least time of these is its cost, without the operating system's interruptions


def controllers(trajectory, robot):
    yield "Feedforward, no scaling", armpace.Tracker(trajectory, robot, scaling="none")
    for name in ("clip", "coast", "adapt", "weigh"):
        yield f"Feedforward, `{name}`", armpace.Tracker(trajectory, robot, scaling=name)
    yield "Computed torque, `weigh`", armpace.Tracker(trajectory, robot, control="computed-torque")
    yield "Transverse", armpace.TransverseTracker(trajectory, robot)


def step_rows() -> Iterator[list[object]]:
    """The states are those of a run with the payload, so saturated steps are timed too."""
    robot = following.ur5()
    for name, controller in controllers(armpace.retime(following.LIFT, robot), robot):
        run, micros = armpace.simulate(controller, robot.with_payload(following.PAYLOAD), hold=0), []
        for _ in range(REPEATS):
            controller.reset()
            for q, v in zip(run.position, run.velocity, strict=True):
                start = time.perf_counter()
                controller.step(q, v)
                micros.append(1e6 * (time.perf_counter() - start))
        best = np.reshape(micros, (REPEATS, -1)).min(axis=0)
        yield [name, *(f"{value:.0f}" for value in (np.median(best), best.max(), np.percentile(micros, 99)))]


def dahl_rows() -> Iterator[list[object]]:
    for case, algorithm, seconds, error in following.DAHL:
        run = case(algorithm)
        name = "Steps in speed" if case is following.dahl_steps else "Least time, masses +5 %"
        yield [
            name,
            f"`{algorithm}`",
            f"{run.duration:.3f}",
            f"{seconds:.3f}",
            f"{run.path_error:.3g}",
            f"{error:.3g}",
        ]
    plan, robot = following.fastest_ellipse(), following.servos()
    bound = armpace.TimeScaling.constant(plan, robot, mass_factor=1.05)
    for name, scaling in ("`adapt`", "adapt"), ("`weigh`", "weigh"), (f"Constant, {bound.speed:.3f}", bound):
        run = armpace.simulate(armpace.Tracker(plan, robot, scaling=scaling), mass_factor=1.05)
        yield ["The same, with our defaults", name, f"{run.duration:.3f}", "", f"{run.path_error:.3g}", ""]


def myhre_rows() -> Iterator[list[object]]:
    for name in ("inverse dynamics", "equal weights", "position weights"):
        run = following.run_offset(following.myhre_controller(name))
        yield [name.capitalize(), f"{following.settled_at(run) / (2 * np.pi):.2f}", f"{run.duration:.3f}"]


def circle_rows() -> Iterator[list[object]]:
    robot = timed_paths.irb140()
    plans = {
        "Two laps in 5 s": following.circle_laps(),
        "Least time": timed_paths.CASES["IRB 140 circle"].retime(),
    }
    for name, plan in plans.items():
        transverse = armpace.TransverseTracker(plan, robot)
        timed = armpace.Tracker(plan, robot, control="computed-torque", scaling="none")
        for factor in (1.0, 1.05):
            runs = [armpace.simulate(each, mass_factor=factor, hold=0) for each in (timed, transverse)]
            figures = (f"{1000 * run.tool_error:.2g} mm, {run.duration:.3f} s" for run in runs)
            yield [name, factor, *figures, len(transverse.sectors)]


def mujoco_arm(payload):
    """MuJoCo's own reading of the URDF, without meshes, and with a small ball fixed at the tool."""
    import mujoco

    root = ElementTree.parse(urdf_path(URDF)).getroot()
    for link in root.iter("link"):
        for shape in [*link.findall("visual"), *link.findall("collision")]:
            link.remove(shape)
    inertia = '<inertia ixx="1e-9" iyy="1e-9" izz="1e-9" ixy="0" ixz="0" iyz="0"/>'
    ball = f'<link name="ball"><inertial><mass value="{payload}"/>{inertia}</inertial></link>'
    grip = f'<joint name="grip" type="fixed"><parent link="{TIPS[URDF]}"/><child link="ball"/></joint>'
    root.extend(map(ElementTree.fromstring, (ball, grip)))
    model = mujoco.MjModel.from_xml_string(ElementTree.tostring(root, encoding="unicode"))
    model.opt.timestep, model.opt.integrator = 0.001, mujoco.mjtIntegrator.mjINT_RK4
    return model


def in_mujoco(controller, model):
    """The seconds taken, and the arm's position in each period."""
    import mujoco

    data, positions, moving = mujoco.MjData(model), [], 0
    data.qpos[:] = controller.trajectory.states[0, 0]
    while len(positions) < moving + HOLD / controller.period:
        moving += not controller.status.finished
        positions.append(data.qpos.copy())
        data.qfrc_applied[:] = controller.step(data.qpos, data.qvel)
        mujoco.mj_step(model, data)
    return moving * controller.period, np.array(positions)


def mujoco_rows() -> Iterator[list[object]]:
    limits = following.ur5().limits
    given = {"velocity": limits.velocity, "acceleration": limits.acceleration, "torque": limits.torque}
    robot = armpace.load_robot(urdf_path(URDF), tip=TIPS[URDF], **given)
    plan, model = armpace.retime(following.LIFT, robot), mujoco_arm(following.PAYLOAD)
    for name, controller in controllers(plan, robot):
        own = armpace.simulate(controller, robot.with_payload(following.PAYLOAD))
        seconds, positions = in_mujoco(controller, model)
        joints, tool = (errors.max() for errors in path_errors(plan, robot, positions))
        yield [name, f"{seconds:.3f}", f"{joints:.3f}", f"{1000 * tool:.1f}", f"{1000 * own.tool_error:.1f}"]


def random_rows(paths: int) -> Iterator[list[object]]:
    """Least-time splines through four points, the last three within 0.8 rad a joint of the first."""
    robot, results = following.ur5(), {}
    real = robot.with_payload(following.PAYLOAD)
    for seed in range(paths):
        steps = np.random.default_rng(seed).uniform(-0.8, 0.8, (3, 6))
        plan = armpace.retime(np.vstack((np.zeros(6), steps)) + following.LIFT[1], robot)
        known = armpace.Tracker(plan, robot, scaling=armpace.TimeScaling.constant(plan, real))
        for name, controller in [*controllers(plan, robot), ("Feedforward, constant bound", known)]:
            run = armpace.simulate(controller, real)
            results.setdefault(name, []).append((1000 * run.tool_error, run.duration / plan.duration))
    unscaled = np.array(results["Feedforward, no scaling"])[:, 0]
    for name, rows in results.items():
        errors, times = np.transpose(rows)
        gains = unscaled / errors
        closer = f"{np.median(gains):.1f} ({gains.min():.1f} to {gains.max():.1f})"
        yield [name, f"{np.median(errors):.0f}", closer, f"{np.median(times):.2f}"]


def main() -> None:
    print_table(["Controller", "Median step, µs", "Costliest step", "99th percentile of all"], step_rows())
    print_table(["Case", "Scaling", "Time, s", "Reference", "Path error", "Reference"], dahl_rows())
    print_table(["Controller", "Turns to reach the path", "Time, s"], myhre_rows())
    print_table(["Circle", "Mass factor", "Inverse dynamics", "Transverse", "Sectors"], circle_rows())
    gaps = following.linearisation_gaps([-0.2, -0.02, -0.002])
    print_table(["Offset, rad", "0.2", "0.02", "0.002"], [["Gap", *(f"{gap:.2e}" for gap in gaps)]])
    errors = ["Path error, rad", "Tool error, mm", "The same by `simulate`"]
    print_table(["In MuJoCo", "Time, s", *errors], mujoco_rows())
    columns = ["Random paths", "Tool error, mm", "Times closer than with no scaling", "Time / planned"]
    print_table(columns, random_rows(2 if "--quick" in sys.argv else 20))


if __name__ == "__main__":
    main()
