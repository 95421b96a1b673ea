"""Settings for the search for the best use of a public budget."""

from chargeplan.scenarios.settings.fields import Section


class DesignSettings(Section):
    """What `chargeplan design` searches."""
