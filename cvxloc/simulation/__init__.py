"""Synthetic missions: tracks, sensors and the scenarios of the paper."""
