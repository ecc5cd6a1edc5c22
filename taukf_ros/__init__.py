"""Robust state estimation for ROS 2."""
