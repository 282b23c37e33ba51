"""Small MuJoCo files, each with one construct that a simulator for training may lack."""

_FILE = """<mujoco>{extension}<option timestep="0.002" {option}><flag {flag}/></option>
<worldbody>{ground}<site name="fixed" pos="0.3 0 0"/><body name="link">
<joint name="swing" axis="0 1 0" range="-170 170" frictionloss="0.3" {joint}/>
<geom type="{shape}" size="0.05 0.05 0.05" pos="0.2 0 0" mass="1" {geom}/>
<site name="tip" pos="0.1 0 0"/></body></worldbody>
<actuator>{actuator}</actuator>{more}</mujoco>"""
_PLAIN = dict.fromkeys(["extension", "option", "flag", "ground", "joint", "geom", "more"], "") | {
    "shape": "capsule",
    "actuator": '<position joint="swing" kp="10"/>',
}
_BOX = '<geom name="ground" type="box" size="1 1 0.1" pos="0 0 -2" condim="1"/>'
_TETRAHEDRON = '<asset><mesh name="m" vertex="0 0 0 .1 0 0 0 .1 0 0 0 .1"/></asset>'
_CHANGES = {
    "plain": {},
    "what export writes": {
        "option": 'integrator="implicitfast"',
        "joint": 'armature="0.01" damping="0.1" solimpfriction="0.99 0.999 0.001" '
        'solreffriction="0.005 1" solreflimit="0.04 1"',
        "actuator": '<general joint="swing" biastype="affine" gainprm="10" '
        'biasprm="0.2 -10 -0.3" forcerange="-20 20"/>',
    },
    "delay": {"actuator": '<position joint="swing" kp="10" delay="0.02" nsample="12"/>'},
    "pid": {"actuator": '<pid joint="swing" input="pos" kp="10" slewmax="2"/>'},
    "actuator damping": {"actuator": '<position joint="swing" kp="10" damping="0.5"/>'},
    "actuator armature": {"actuator": '<position joint="swing" kp="10" armature="0.05"/>'},
    "polynomial damping": {"joint": 'damping="0.1 0.2"'},
    "polynomial stiffness": {"joint": 'stiffness="1 5"'},
    "plugin": {
        "extension": '<extension><plugin plugin="mujoco.pid"/></extension>',
        "actuator": '<plugin joint="swing" plugin="mujoco.pid"><config key="kp" value="10"/>'
        "</plugin>",
    },
    "adhesion": {"actuator": '<adhesion body="link" ctrlrange="0 1"/>'},
    "cylinder on a box": {"shape": "cylinder", "ground": _BOX},
    "cylinder that meets no box": {
        "shape": "cylinder",
        "ground": _BOX,
        "geom": 'contype="2" conaffinity="2"',
    },
    "cylinder paired with a box": {
        "shape": "cylinder",
        "ground": _BOX,
        "geom": 'name="own" contype="0" conaffinity="0"',
        "more": '<contact><pair geom1="own" geom2="ground"/></contact>',
    },
    "mesh with a margin": {
        "shape": "mesh",
        "ground": _BOX,
        "geom": 'mesh="m" margin="0.001"',
        "more": _TETRAHEDRON,
    },
    "elliptic, frictionless": {"option": 'cone="elliptic"', "ground": _BOX, "geom": 'condim="1"'},
    "elliptic, with friction": {"option": 'cone="elliptic"', "ground": _BOX},
    "flex": {
        "ground": '<flexcomp name="rope" type="grid" count="3 1 1" dim="1" spacing=".1 .1 .1" '
        'pos="0 1 0"><edge equality="true"/></flexcomp>'
    },
    "limit sensor": {"more": '<sensor><jointlimitfrc joint="swing"/></sensor>'},
    "implicit": {"option": 'integrator="implicit"'},
    "discrete": {"option": 'integrator="discrete"'},
    "fluid": {"option": 'integrator="implicitfast" density="1.2"'},
    "PGS": {"option": 'solver="PGS"'},
    "noslip": {"option": 'noslip_iterations="5"', "joint": 'solimpfriction="0.1 0.1 0.001"'},
    "override": {"flag": 'override="enable"'},
    "energy": {"flag": 'energy="enable"'},
    "autoreset": {"flag": 'autoreset="disable"'},
}
FILES = {name: _FILE.format(**_PLAIN | changes) for name, changes in _CHANGES.items()}
