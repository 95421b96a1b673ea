"""Stations, coverage, travel scores, location costs and the multi-year rollout."""
