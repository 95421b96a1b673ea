"""Settings for estimating demand and costs from data."""

from chargeplan.scenarios.settings.fields import Section


class EstimateSettings(Section):
    """What `chargeplan estimate` fits, and to which data."""
