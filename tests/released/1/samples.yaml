header:
  stamp:
    sec: 0
    nanosec: 0
  frame_id: ''
joint_names:
- base
- elbow
points:
- positions: [0.0, 0.5]
  velocities: [0.0, 0.0]
  accelerations: [2.0, 0.0]
  effort: []
  time_from_start: {sec: 0, nanosec: 0}
- positions: [0.25, 0.5]
  velocities: [1.0, 0.0]
  accelerations: [2.0, 0.0]
  effort: []
  time_from_start: {sec: 0, nanosec: 500000000}
- positions: [1.0, 0.5]
  velocities: [2.0, 0.0]
  accelerations: [-2.0, 0.0]
  effort: []
  time_from_start: {sec: 1, nanosec: 0}
- positions: [1.75, 0.5]
  velocities: [1.0, 0.0]
  accelerations: [-2.0, 0.0]
  effort: []
  time_from_start: {sec: 1, nanosec: 500000000}
- positions: [2.0, 0.5]
  velocities: [0.0, 0.0]
  accelerations: [-2.0, 0.0]
  effort: []
  time_from_start: {sec: 2, nanosec: 0}
