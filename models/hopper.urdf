<?xml version="1.0"?>
<!-- A one-legged robot of 6 kg, to be loaded with floating=True. Its thigh and shank are 0.25 m each, and hang straight
     down at angle 0. Both joints turn about y, so it moves in the xz plane. `foot` is the point that it stands on. -->
<robot name="hopper">
  <link name="body">
    <inertial>
      <mass value="5"/>
      <inertia ixx="0.02" iyy="0.2" izz="0.2" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <geometry><box size="0.44 0.08 0.05"/></geometry>
      <material name="slate"><color rgba="0.2 0.27 0.38 1"/></material>
    </visual>
    <visual>
      <origin xyz="0.22 0 0"/>
      <geometry><box size="0.08 0.12 0.1"/></geometry>
      <material name="slate"><color rgba="0.2 0.27 0.38 1"/></material>
    </visual>
    <visual>
      <origin xyz="-0.22 0 0"/>
      <geometry><box size="0.08 0.12 0.1"/></geometry>
      <material name="slate"><color rgba="0.2 0.27 0.38 1"/></material>
    </visual>
  </link>

  <joint name="hip" type="revolute">
    <parent link="body"/>
    <child link="thigh"/>
    <axis xyz="0 1 0"/>
    <limit lower="-0.6" upper="1.7" effort="25" velocity="25"/>
  </joint>
  <link name="thigh">
    <inertial>
      <origin xyz="0 0 -0.1"/>
      <mass value="0.7"/>
      <inertia ixx="0.005" iyy="0.005" izz="0.0003" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin rpy="1.5708 0 0"/>
      <geometry><cylinder radius="0.04" length="0.1"/></geometry>
      <material name="orange"><color rgba="0.93 0.47 0.13 1"/></material>
    </visual>
    <visual>
      <origin xyz="0 0 -0.125"/>
      <geometry><cylinder radius="0.018" length="0.25"/></geometry>
      <material name="steel"><color rgba="0.6 0.62 0.66 1"/></material>
    </visual>
  </link>

  <joint name="knee" type="revolute">
    <parent link="thigh"/>
    <child link="shank"/>
    <origin xyz="0 0 -0.25"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.4" upper="-0.2" effort="30" velocity="25"/>
  </joint>
  <link name="shank">
    <inertial>
      <origin xyz="0 0 -0.125"/>
      <mass value="0.3"/>
      <inertia ixx="0.003" iyy="0.003" izz="0.0001" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin rpy="1.5708 0 0"/>
      <geometry><cylinder radius="0.026" length="0.05"/></geometry>
      <material name="orange"><color rgba="0.93 0.47 0.13 1"/></material>
    </visual>
    <visual>
      <origin xyz="0 0 -0.12"/>
      <geometry><cylinder radius="0.012" length="0.24"/></geometry>
      <material name="steel"><color rgba="0.6 0.62 0.66 1"/></material>
    </visual>
  </link>

  <joint name="shank_end" type="fixed">
    <parent link="shank"/>
    <child link="foot"/>
    <origin xyz="0 0 -0.25"/>
  </joint>
  <link name="foot">
    <visual>
      <origin xyz="0 0 0.016"/>
      <geometry><sphere radius="0.018"/></geometry>
      <material name="orange"><color rgba="0.93 0.47 0.13 1"/></material>
    </visual>
  </link>
</robot>
