<!-- The arm of small_arm.urdf, for MuJoCo. The geoms are for looks. -->
<mujoco model="small_arm">
  <option timestep="0.002" integrator="implicitfast"/>
  <compiler angle="radian"/>
  <default>
    <joint axis="0 1 0"/>
    <geom type="capsule" size="0.03" contype="0" conaffinity="0"/>
  </default>

  <worldbody>
    <light pos="0 -1 2"/>
    <geom fromto="0 0 0 0 0 0.1" size="0.06"/>
    <body name="column" pos="0 0 0.1">
      <inertial pos="0 0 0.1" mass="2.0" diaginertia="0.01 0.01 0.005"/>
      <joint name="turret" axis="0 0 1"/>
      <geom fromto="0 0 0 0 0 0.2"/>
      <body name="upper_arm" pos="0 0 0.2">
        <inertial pos="0.2 0 0" mass="2.5" diaginertia="0.003 0.035 0.035"/>
        <joint name="shoulder" range="-1.5 0.5"/>
        <geom fromto="0 0 0 0.4 0 0"/>
        <body name="forearm" pos="0.4 0 0">
          <inertial pos="0.15 0 0" mass="1.2" diaginertia="0.001 0.01 0.01"/>
          <joint name="elbow" range="-2 2"/>
          <geom fromto="0 0 0 0.3 0 0"/>
          <site name="tool" pos="0.3 0 0"/>
        </body>
      </body>
    </body>
  </worldbody>
</mujoco>
