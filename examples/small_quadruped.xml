<mujoco model="small_quadruped">
  <compiler angle="radian"/>
  <option timestep="0.001" integrator="implicitfast"/>
  <default>
    <joint axis="0 1 0" armature="0.005" damping="0.05" frictionloss="0.05"/>
    <default class="hip"><joint axis="1 0 0" range="-0.8 0.8"/><geom type="sphere" size="0.04" contype="0" conaffinity="0" mass="0.5"/></default>
    <default class="thigh"><joint range="-1 2.5"/><geom type="capsule" size="0.012" contype="0" conaffinity="0" fromto="0 0 0 0 0 -0.18" mass="0.6"/></default>
    <default class="calf"><joint range="-2.7 -0.5"/><geom type="capsule" size="0.012" contype="0" conaffinity="0" fromto="0 0 0 0 0 -0.18" mass="0.15"/></default>
    <default class="foot"><geom type="sphere" size="0.02" pos="0 0 -0.18" mass="0.04" contype="1"/></default>
  </default>
  <worldbody>
    <geom name="floor" type="plane" size="0 0 1"/>
    <body name="trunk" pos="0 0 0.27">
      <freejoint/>
      <geom type="box" size="0.17 0.07 0.04" mass="5"/>
      <site name="imu" pos="0.06 0.01 0.03" euler="3.14159265 0 1.57079633"/>
      <body name="FL_hip" pos="0.17 0.05 0" childclass="hip">
        <joint name="FL_hip"/><geom/>
        <body name="FL_thigh" pos="0 0.06 0" childclass="thigh">
          <joint name="FL_thigh"/><geom/>
          <body name="FL_calf" pos="0 0 -0.18" childclass="calf">
            <joint name="FL_calf"/><geom/><geom class="foot"/>
          </body>
        </body>
      </body>
      <body name="FR_hip" pos="0.17 -0.05 0" childclass="hip">
        <joint name="FR_hip"/><geom/>
        <body name="FR_thigh" pos="0 -0.06 0" childclass="thigh">
          <joint name="FR_thigh"/><geom/>
          <body name="FR_calf" pos="0 0 -0.18" childclass="calf">
            <joint name="FR_calf"/><geom/><geom class="foot"/>
          </body>
        </body>
      </body>
      <body name="RL_hip" pos="-0.17 0.05 0" childclass="hip">
        <joint name="RL_hip"/><geom/>
        <body name="RL_thigh" pos="0 0.06 0" childclass="thigh">
          <joint name="RL_thigh"/><geom/>
          <body name="RL_calf" pos="0 0 -0.18" childclass="calf">
            <joint name="RL_calf"/><geom/><geom class="foot"/>
          </body>
        </body>
      </body>
      <body name="RR_hip" pos="-0.17 -0.05 0" childclass="hip">
        <joint name="RR_hip"/><geom/>
        <body name="RR_thigh" pos="0 -0.06 0" childclass="thigh">
          <joint name="RR_thigh"/><geom/>
          <body name="RR_calf" pos="0 0 -0.18" childclass="calf">
            <joint name="RR_calf"/><geom/><geom class="foot"/>
          </body>
        </body>
      </body>
    </body>
  </worldbody>
  <sensor>
    <framequat objtype="site" objname="imu"/>
    <gyro site="imu"/>
    <accelerometer site="imu"/>
  </sensor>
</mujoco>
