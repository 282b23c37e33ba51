"""The library that measures distances: coal, or hpp-fcl, which is coal's name before version 3.

An install beside ROS has the latter, because it comes with the Pinocchio that works with numpy 1.
"""

try:
    import coal
except ImportError:
    import hppfcl as coal

__all__ = ["Points", "Transform", "coal"]

Transform = getattr(coal, "Transform3s", None) or coal.Transform3f
Points = getattr(coal, "StdVec_Vec3s", None) or coal.StdVec_Vec3f
