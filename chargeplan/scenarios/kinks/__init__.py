"""Estimate how hosts answer a grant by size, design such grants, and put them into plans."""
