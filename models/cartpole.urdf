<?xml version="1.0"?>
<!-- A 0.3 kg cart on a rail along x, and a 0.4 m pole with 1 kg at its tip. The pole hangs at angle 0 and stands
     at pi: the tip is at (x + 0.4 sin angle, 0, -0.4 cos angle). Only the cart is meant to be driven. -->
<robot name="cartpole">
  <link name="rail">
    <visual>
      <origin xyz="0.3 0 0"/>
      <geometry><box size="2.4 0.012 0.012"/></geometry>
      <material name="steel"><color rgba="0.6 0.62 0.66 1"/></material>
    </visual>
  </link>

  <joint name="cart" type="prismatic">
    <parent link="rail"/>
    <child link="carriage"/>
    <axis xyz="1 0 0"/>
    <limit lower="-5" upper="5" effort="20" velocity="100"/>
  </joint>
  <link name="carriage">
    <inertial>
      <mass value="0.3"/>
      <inertia ixx="0" iyy="0" izz="0" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <geometry><box size="0.08 0.06 0.06"/></geometry>
      <material name="slate"><color rgba="0.2 0.27 0.38 1"/></material>
    </visual>
  </link>

  <joint name="pole" type="revolute">
    <parent link="carriage"/>
    <child link="rod"/>
    <axis xyz="0 -1 0"/>
    <limit lower="-20" upper="20" effort="0" velocity="100"/>
  </joint>
  <link name="rod">
    <visual>
      <origin xyz="0 -0.04 -0.2"/>
      <geometry><cylinder radius="0.008" length="0.4"/></geometry>
      <material name="slate"><color rgba="0.2 0.27 0.38 1"/></material>
    </visual>
  </link>

  <joint name="rod_end" type="fixed">
    <parent link="rod"/>
    <child link="tip"/>
    <origin xyz="0 0 -0.4"/>
  </joint>
  <link name="tip">
    <inertial>
      <mass value="1"/>
      <inertia ixx="0" iyy="0" izz="0" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 -0.04 0"/>
      <geometry><sphere radius="0.03"/></geometry>
      <material name="orange"><color rgba="0.93 0.47 0.13 1"/></material>
    </visual>
  </link>
</robot>
