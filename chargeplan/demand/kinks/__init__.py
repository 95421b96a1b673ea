"""How hosts answer a kinked subsidy with their size and their participation (Pollinger 2024)."""
