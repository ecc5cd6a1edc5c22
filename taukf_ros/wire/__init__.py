"""ROS 2 messages as CDR bytes, without ROS."""
