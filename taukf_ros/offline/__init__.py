"""Work on bags, with no ROS installed."""
