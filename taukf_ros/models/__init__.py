"""Motion models: state names, propagation and what a sensor would read."""
