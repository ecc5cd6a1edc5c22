"""`taukf demo`: a simulated robot, the node's answers to it, and what they show."""
