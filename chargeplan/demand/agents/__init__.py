"""Household agents: the vehicles that they buy, the trips that they drive, and their queues."""
