<?xml version="1.0"?>
<!-- A table-top arm of five joints that carries a tray. At zero, the upper arm is upright and the rest is level. -->
<robot name="arm" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <material name="shell"><color rgba="0.85 0.87 0.9 1"/></material>
  <material name="motor"><color rgba="0.15 0.42 0.7 1"/></material>
  <material name="plate"><color rgba="0.3 0.32 0.36 1"/></material>

  <!-- One shape, both to draw and to collide. -->
  <xacro:macro name="shape" params="material xyz:='0 0 0' rpy:='0 0 0' *form">
    <visual>
      <origin xyz="${xyz}" rpy="${rpy}"/>
      <geometry><xacro:insert_block name="form"/></geometry>
      <material name="${material}"/>
    </visual>
    <collision>
      <origin xyz="${xyz}" rpy="${rpy}"/>
      <geometry><xacro:insert_block name="form"/></geometry>
    </collision>
  </xacro:macro>

  <xacro:macro name="hub" params="radius">
    <xacro:shape material="motor" rpy="${pi/2} 0 0"><cylinder radius="${radius}" length="${2.2*radius}"/></xacro:shape>
  </xacro:macro>

  <!-- The inertia of a solid box with sides x, y and z. -->
  <xacro:macro name="solid" params="mass xyz x y z">
    <inertial>
      <origin xyz="${xyz}"/>
      <mass value="${mass}"/>
      <inertia ixx="${mass*(y*y+z*z)/12}" iyy="${mass*(x*x+z*z)/12}" izz="${mass*(x*x+y*y)/12}" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </xacro:macro>

  <xacro:macro name="hinge" params="name parent child xyz axis range speed torque">
    <joint name="${name}" type="revolute">
      <parent link="${parent}"/>
      <child link="${child}"/>
      <origin xyz="${xyz}"/>
      <axis xyz="${axis}"/>
      <limit lower="${-range}" upper="${range}" velocity="${speed}" effort="${torque}"/>
    </joint>
  </xacro:macro>

  <link name="stand">
    <xacro:solid mass="6" xyz="0 0 0.02" x="0.28" y="0.28" z="0.04"/>
    <xacro:shape material="plate" xyz="0 0 0.01"><box size="0.28 0.28 0.02"/></xacro:shape>
    <xacro:shape material="shell" xyz="0 0 0.04"><cylinder radius="0.075" length="0.04"/></xacro:shape>
  </link>

  <xacro:hinge name="pan" parent="stand" child="turret" xyz="0 0 0.06" axis="0 0 1" range="2.9" speed="3" torque="20"/>
  <link name="turret">
    <xacro:solid mass="1.5" xyz="0 0 0.05" x="0.11" y="0.11" z="0.1"/>
    <xacro:shape material="motor" xyz="0 0 0.01"><cylinder radius="0.066" length="0.02"/></xacro:shape>
    <xacro:shape material="shell" xyz="0 0 0.06"><cylinder radius="0.05" length="0.08"/></xacro:shape>
  </link>

  <xacro:hinge name="shoulder" parent="turret" child="upper_arm" xyz="0 0 0.12" axis="0 1 0" range="1.5" speed="3" torque="30"/>
  <link name="upper_arm">
    <xacro:solid mass="1.5" xyz="0 0 0.14" x="0.07" y="0.07" z="0.32"/>
    <xacro:hub radius="0.056"/>
    <xacro:shape material="shell" xyz="0 0 0.16"><cylinder radius="0.034" length="0.32"/></xacro:shape>
  </link>

  <xacro:hinge name="elbow" parent="upper_arm" child="forearm" xyz="0 0 0.32" axis="0 1 0" range="1.2" speed="3" torque="15"/>
  <link name="forearm">
    <xacro:solid mass="1" xyz="0.12 0 0" x="0.28" y="0.06" z="0.06"/>
    <xacro:hub radius="0.045"/>
    <xacro:shape material="shell" xyz="0.14 0 0" rpy="0 ${pi/2} 0"><cylinder radius="0.027" length="0.28"/></xacro:shape>
  </link>

  <xacro:hinge name="wrist" parent="forearm" child="hand" xyz="0.28 0 0" axis="0 1 0" range="2" speed="4" torque="8"/>
  <link name="hand">
    <xacro:solid mass="0.4" xyz="0.02 0 0" x="0.1" y="0.07" z="0.07"/>
    <xacro:hub radius="0.035"/>
    <xacro:shape material="shell" xyz="0.03 0 0" rpy="0 ${pi/2} 0"><cylinder radius="0.022" length="0.06"/></xacro:shape>
  </link>

  <xacro:hinge name="roll" parent="hand" child="paddle" xyz="0.06 0 0" axis="1 0 0" range="2.9" speed="4" torque="4"/>
  <link name="paddle">
    <xacro:solid mass="0.3" xyz="0.06 0 0" x="0.18" y="0.16" z="0.03"/>
    <xacro:shape material="motor" xyz="0.0125 0 0" rpy="0 ${pi/2} 0"><cylinder radius="0.026" length="0.025"/></xacro:shape>
    <xacro:shape material="plate" xyz="0.1 0 -0.004"><box size="0.16 0.16 0.008"/></xacro:shape>
  </link>

  <!-- The middle of the tray's upper face. -->
  <link name="tray"/>
  <joint name="tray_mount" type="fixed">
    <parent link="paddle"/>
    <child link="tray"/>
    <origin xyz="0.1 0 0"/>
  </joint>
</robot>
