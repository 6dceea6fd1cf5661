"""A device's own files or a ROS bag as a mission, by a map of its fields."""
