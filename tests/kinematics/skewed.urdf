<?xml version="1.0"?>
<!-- Every kind of joint, on axes that line up with nothing, and a mesh that does not exist. -->
<robot name="skewed">
  <link name="floor">
    <visual><geometry><mesh filename="package://nowhere/floor.stl"/></geometry></visual>
  </link>
  <link name="nozzle"/>
  <link name="turret">
    <inertial>
      <origin xyz="0.02 0.1 0.05" rpy="0.3 0 0.2"/>
      <mass value="4"/>
      <inertia ixx="0.03" iyy="0.02" izz="0.04" ixy="0.002" ixz="-0.004" iyz="0.003"/>
    </inertial>
  </link>
  <link name="boom">
    <inertial>
      <origin xyz="0.2 -0.03 0.01" rpy="0 0.5 0"/>
      <mass value="3"/>
      <inertia ixx="0.03" iyy="0.02" izz="0.04" ixy="0.002" ixz="-0.004" iyz="0.003"/>
    </inertial>
  </link>
  <link name="slide">
    <inertial>
      <origin xyz="-0.1 0.02 0.04" rpy="1 0.2 0"/>
      <mass value="2"/>
      <inertia ixx="0.03" iyy="0.02" izz="0.04" ixy="0.002" ixz="-0.004" iyz="0.003"/>
    </inertial>
  </link>
  <link name="hand">
    <inertial>
      <origin xyz="0.01 0.02 0.06" rpy="0 0 0.7"/>
      <mass value="1"/>
      <inertia ixx="0.03" iyy="0.02" izz="0.04" ixy="0.002" ixz="-0.004" iyz="0.003"/>
    </inertial>
  </link>
  <link name="finger">
    <inertial>
      <origin xyz="0 0.01 0.02" rpy="0 0 0"/>
      <mass value="0.2"/>
      <inertia ixx="0.03" iyy="0.02" izz="0.04" ixy="0.002" ixz="-0.004" iyz="0.003"/>
    </inertial>
  </link>
  <link name="thumb">
    <inertial>
      <origin xyz="0 -0.01 0.02" rpy="0 0 0"/>
      <mass value="0.3"/>
      <inertia ixx="0.03" iyy="0.02" izz="0.04" ixy="0.002" ixz="-0.004" iyz="0.003"/>
    </inertial>
  </link>
  <joint name="slew" type="continuous">
    <parent link="floor"/> <child link="turret"/>
    <origin xyz="0.1 0 0.3" rpy="0.1 0.2 0.3"/> <axis xyz="0 0 -1"/>
    <limit velocity="3" effort="100"/>
  </joint>
  <joint name="luff" type="revolute">
    <parent link="turret"/> <child link="boom"/>
    <origin xyz="0 0.1 0.2" rpy="1 0 0.4"/> <axis xyz="0.6 0 0.8"/>
    <limit lower="-2" upper="2" velocity="2" effort="80"/>
    <dynamics damping="0.7" friction="1.5"/>
  </joint>
  <joint name="reach" type="prismatic">
    <parent link="boom"/> <child link="slide"/>
    <origin xyz="0.3 0 0.05" rpy="0 0.3 0"/> <axis xyz="0.48 0.6 -0.64"/>
    <limit lower="-0.2" upper="0.5" velocity="2" effort="80"/>
  </joint>
  <joint name="twist" type="revolute">
    <parent link="slide"/> <child link="hand"/>
    <origin xyz="0.05 0.1 0" rpy="0.2 0.1 -1"/> <axis xyz="-1 0 0"/>
    <limit lower="-3" upper="3" velocity="2" effort="80"/>
  </joint>
  <joint name="mount" type="fixed">
    <parent link="hand"/> <child link="nozzle"/>
    <origin xyz="0.02 0.03 0.15" rpy="0.4 -0.3 0.2"/>
  </joint>
  <joint name="grip" type="prismatic">
    <parent link="hand"/> <child link="finger"/>
    <origin xyz="0 0.02 0.1" rpy="0 0 0"/> <axis xyz="0 1 0"/>
    <limit lower="0" upper="0.1" velocity="2" effort="80"/>
  </joint>
  <joint name="pinch" type="prismatic">
    <parent link="hand"/> <child link="thumb"/>
    <origin xyz="0 -0.02 0.1" rpy="0 0 0"/> <axis xyz="0 1 0"/>
    <limit lower="-0.2" upper="0" velocity="2" effort="80"/>
    <mimic joint="grip" multiplier="-2"/>
  </joint>
</robot>
