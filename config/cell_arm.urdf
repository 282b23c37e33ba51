<?xml version="1.0"?>
<!-- A made-up arm of six joints and 16 kg, for cell.launch.py. It says nothing of the drives. -->
<robot name="cell_arm">
  <link name="base"/>

  <joint name="turret" type="revolute">
    <parent link="base"/><child link="column"/><origin xyz="0 0 0.16"/><axis xyz="0 0 1"/>
    <limit lower="-2.5" upper="2.5" effort="150" velocity="3"/>
  </joint>
  <link name="column"><inertial>
    <origin xyz="0 0 0.03"/><mass value="4"/>
    <inertia ixx="0.015" ixy="0" ixz="0" iyy="0.015" iyz="0" izz="0.012"/>
  </inertial></link>

  <joint name="shoulder" type="revolute">
    <parent link="column"/><child link="upper_arm"/><origin xyz="0 0 0.1"/><axis xyz="0 1 0"/>
    <limit lower="-2.2" upper="0.6" effort="150" velocity="3"/>
  </joint>
  <link name="upper_arm"><inertial>
    <origin xyz="0.21 0 0"/><mass value="6"/>
    <inertia ixx="0.015" ixy="0" ixz="0" iyy="0.11" iyz="0" izz="0.11"/>
  </inertial></link>

  <joint name="elbow" type="revolute">
    <parent link="upper_arm"/><child link="forearm"/><origin xyz="0.45 0 0"/><axis xyz="0 1 0"/>
    <limit lower="0.0" upper="2.8" effort="150" velocity="3"/>
  </joint>
  <link name="forearm"><inertial>
    <origin xyz="0.17 0 0"/><mass value="3"/>
    <inertia ixx="0.005" ixy="0" ixz="0" iyy="0.05" iyz="0" izz="0.05"/>
  </inertial></link>

  <joint name="wrist_roll" type="revolute">
    <parent link="forearm"/><child link="wrist"/><origin xyz="0.4 0 0"/><axis xyz="1 0 0"/>
    <limit lower="-2.5" upper="2.5" effort="150" velocity="3"/>
  </joint>
  <link name="wrist"><inertial>
    <origin xyz="0.03 0 0"/><mass value="1.2"/>
    <inertia ixx="0.002" ixy="0" ixz="0" iyy="0.002" iyz="0" izz="0.002"/>
  </inertial></link>

  <joint name="wrist_pitch" type="revolute">
    <parent link="wrist"/><child link="hand"/><origin xyz="0.08 0 0"/><axis xyz="0 1 0"/>
    <limit lower="-0.5" upper="2.3" effort="150" velocity="3"/>
  </joint>
  <link name="hand"><inertial>
    <origin xyz="0.04 0 0"/><mass value="1"/>
    <inertia ixx="0.001" ixy="0" ixz="0" iyy="0.002" iyz="0" izz="0.002"/>
  </inertial></link>

  <joint name="tool_roll" type="revolute">
    <parent link="hand"/><child link="tool"/><origin xyz="0.1 0 0"/><axis xyz="1 0 0"/>
    <limit lower="-2.5" upper="2.5" effort="150" velocity="3"/>
  </joint>
  <link name="tool"><inertial>
    <origin xyz="0.03 0 0"/><mass value="0.6"/>
    <inertia ixx="0.001" ixy="0" ixz="0" iyy="0.001" iyz="0" izz="0.001"/>
  </inertial></link>
</robot>
