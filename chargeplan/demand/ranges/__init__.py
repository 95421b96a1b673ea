"""Makers choose range as well as price (Remmy 2020), and invest to cheapen it (Zhang 2023)."""
