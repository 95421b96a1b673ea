"""Plan where and when to build electric-vehicle fast chargers."""
