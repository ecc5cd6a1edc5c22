"""The per-message loop that the node and the replay share."""
