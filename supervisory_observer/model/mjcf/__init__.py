"""Reads a MuJoCo file. MuJoCo is optional, so these modules are imported only where one is given.

MuJoCo itself compiles the file, so includes, classes, angles, frames and the masses of geoms mean
what they mean to it.
"""
