<?xml version="1.0"?>
<!-- A free rod in the x-z plane: 1 kg and 2 m, with its centre at (x, 0, z). It stands upright at angle 0, and leans
     toward -x as the angle grows. Only the angle is meant to be driven. -->
<robot name="rod">
  <link name="ground"/>
  <joint name="x" type="prismatic">
    <parent link="ground"/>
    <child link="slider"/>
    <axis xyz="1 0 0"/>
    <limit lower="-10" upper="10" effort="0" velocity="100"/>
  </joint>
  <link name="slider"/>
  <joint name="z" type="prismatic">
    <parent link="slider"/>
    <child link="centre"/>
    <axis xyz="0 0 1"/>
    <limit lower="-10" upper="10" effort="0" velocity="100"/>
  </joint>
  <link name="centre"/>
  <joint name="angle" type="continuous">
    <parent link="centre"/>
    <child link="rod"/>
    <axis xyz="0 -1 0"/>
    <limit effort="2" velocity="100"/>
  </joint>
  <link name="rod">
    <inertial>
      <mass value="1"/>
      <inertia ixx="0.333333333333333" iyy="0.333333333333333" izz="0.0002" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <geometry><cylinder radius="0.02" length="2"/></geometry>
      <material name="slate"><color rgba="0.2 0.27 0.38 1"/></material>
    </visual>
  </link>
</robot>
