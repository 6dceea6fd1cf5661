"""Convex localisation of moving vehicles from ranges, bearings and velocities."""

__version__ = "0.1.0"
