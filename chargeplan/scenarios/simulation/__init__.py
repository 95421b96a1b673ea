"""Drive a plan with household agents, and size its stations."""
