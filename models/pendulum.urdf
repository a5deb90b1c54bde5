<?xml version="1.0"?>
<!-- 1 kg at the end of a massless 1 m rod, which hangs at angle 0. The motor cannot hold it beyond 35 degrees. -->
<robot name="pendulum">
  <link name="mount">
    <visual>
      <origin xyz="0 0.05 0" rpy="1.5707963267949 0 0"/>
      <geometry><cylinder radius="0.06" length="0.08"/></geometry>
      <material name="steel"><color rgba="0.6 0.62 0.66 1"/></material>
    </visual>
  </link>

  <joint name="angle" type="continuous">
    <parent link="mount"/>
    <child link="rod"/>
    <axis xyz="0 -1 0"/>
    <limit effort="5.6" velocity="100"/>
  </joint>
  <link name="rod">
    <inertial>
      <origin xyz="0 0 -1"/>
      <mass value="1"/>
      <inertia ixx="0" iyy="0" izz="0" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 -0.5"/>
      <geometry><cylinder radius="0.015" length="1"/></geometry>
      <material name="slate"><color rgba="0.2 0.27 0.38 1"/></material>
    </visual>
    <visual>
      <origin xyz="0 0 -1"/>
      <geometry><sphere radius="0.08"/></geometry>
      <material name="orange"><color rgba="0.93 0.47 0.13 1"/></material>
    </visual>
  </link>
</robot>
