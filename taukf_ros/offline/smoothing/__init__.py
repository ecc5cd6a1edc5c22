"""The best estimate from the whole bag: a Rauch-Tung-Striebel pass back over the filter's steps."""
