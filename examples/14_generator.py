"""Visual servoing in a control loop of your own: a camera sees the part again and again, each time better."""

import numpy as np

import armpace

limits = armpace.Limits(velocity=[2.0, 2.0], acceleration=8.0, jerk=60.0, position_min=-1.5, position_max=1.5)
arm = armpace.TrajectoryGenerator(limits, start=[0.0, 0.0], period=0.001)
part, noise, sent = np.array([1.2, -0.7]), np.random.default_rng(0), []

setpoint = arm.step()
for cycle in range(2000):  # at 1 kHz
    if cycle % 33 == 0:  # a new image, whose error is a tenth of the distance that is left
        arm.move_to(part + 0.1 * np.abs(part - setpoint.position) * noise.uniform(-1, 1, 2))
    setpoint = arm.step()
    sent.append(setpoint.position)  # to the drives
print(f"After {arm.time:.2f} s the arm is {np.abs(setpoint.position - part).max():.0e} rad from the part.")

arm.jog([0.5, 0.0])  # it slows in time for its position limit
while arm.status != "idle":
    setpoint = arm.step()
    sent.append(setpoint.position)
print(f"A jog has ended at {setpoint.position.round(3)}.")
