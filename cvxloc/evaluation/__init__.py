"""Errors against the truth, validation against the reference, and the EKF baselines."""
