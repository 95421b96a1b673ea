"""The station costs that a history of building reveals (Zhao 2022, section 6)."""
