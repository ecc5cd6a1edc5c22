"""Reading the parameter files of robot_localization."""
