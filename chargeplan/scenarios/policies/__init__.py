"""What the policies in force do to markets and to the cost of building.

They act on top of the calibration, which stays at the observed subsidies and network.
"""
