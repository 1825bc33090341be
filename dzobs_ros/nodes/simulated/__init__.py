"""Nodes that stand in for a robot, its sensors or a plant."""
