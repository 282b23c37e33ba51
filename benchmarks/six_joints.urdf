<?xml version="1.0"?>
<!-- A made-up six-joint arm of about 20 kg, for benchmarks/arm.py. -->
<robot name="six_joints">
  <link name="link0"/>
  <joint name="joint1" type="revolute">
    <parent link="link0"/><child link="link1"/><origin xyz="0 0 0.15"/><axis xyz="0 0 1"/>
    <limit lower="-2.8" upper="2.8" effort="200" velocity="2"/>
  </joint>
  <link name="link1"><inertial>
    <origin xyz="0 0 0.05"/><mass value="5"/>
    <inertia ixx="0.01" ixy="0" ixz="0" iyy="0.02" iyz="0" izz="0.02"/>
  </inertial></link>
  <joint name="joint2" type="revolute">
    <parent link="link1"/><child link="link2"/><origin xyz="0 0.1 0.1"/><axis xyz="0 1 0"/>
    <limit lower="-1.5" upper="1.5" effort="200" velocity="2"/>
  </joint>
  <link name="link2"><inertial>
    <origin xyz="0.25 0 0"/><mass value="7"/>
    <inertia ixx="0.075" ixy="0" ixz="0" iyy="0.15" iyz="0" izz="0.15"/>
  </inertial></link>
  <joint name="joint3" type="revolute">
    <parent link="link2"/><child link="link3"/><origin xyz="0.5 -0.08 0"/><axis xyz="0 1 0"/>
    <limit lower="-2.2" upper="2.2" effort="200" velocity="2"/>
  </joint>
  <link name="link3"><inertial>
    <origin xyz="0.2 0 0"/><mass value="3.5"/>
    <inertia ixx="0.03" ixy="0" ixz="0" iyy="0.06" iyz="0" izz="0.06"/>
  </inertial></link>
  <joint name="joint4" type="revolute">
    <parent link="link3"/><child link="link4"/><origin xyz="0.42 0 0"/><axis xyz="1 0 0"/>
    <limit lower="-2.8" upper="2.8" effort="200" velocity="2"/>
  </joint>
  <link name="link4"><inertial>
    <origin xyz="0.04 0 0"/><mass value="1.5"/>
    <inertia ixx="0.002" ixy="0" ixz="0" iyy="0.004" iyz="0" izz="0.004"/>
  </inertial></link>
  <joint name="joint5" type="revolute">
    <parent link="link4"/><child link="link5"/><origin xyz="0.1 0 0"/><axis xyz="0 1 0"/>
    <limit lower="-2" upper="2" effort="200" velocity="2"/>
  </joint>
  <link name="link5"><inertial>
    <origin xyz="0.04 0 0"/><mass value="1.2"/>
    <inertia ixx="0.0015" ixy="0" ixz="0" iyy="0.003" iyz="0" izz="0.003"/>
  </inertial></link>
  <joint name="joint6" type="revolute">
    <parent link="link5"/><child link="link6"/><origin xyz="0.09 0 0"/><axis xyz="1 0 0"/>
    <limit lower="-2.8" upper="2.8" effort="200" velocity="2"/>
  </joint>
  <link name="link6"><inertial>
    <origin xyz="0.02 0 0"/><mass value="0.4"/>
    <inertia ixx="0.00025" ixy="0" ixz="0" iyy="0.0005" iyz="0" izz="0.0005"/>
  </inertial></link>
</robot>
