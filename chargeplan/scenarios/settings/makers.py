"""Settings for how automakers respond."""

from chargeplan.scenarios.settings.fields import Section


class MakerSettings(Section):
    """How automakers answer subsidies and the network."""
