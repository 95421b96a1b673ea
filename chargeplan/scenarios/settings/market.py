"""Settings for the vehicle market."""

from typing import Literal

from chargeplan.scenarios.settings.fields import InputPath, Section, setting


class MarketSettings(Section):
    """The vehicles on sale and the subsidies in force."""

    vehicles: InputPath | None = setting(
        None, "A table of vehicles. Default: the built-in US market.", example="vehicles.csv"
    )
    sales: InputPath | None = setting(
        None,
        "A table of sales by model, state or county, which replace those that it covers.",
        example="sales.csv",
    )
    sales_state: str | None = setting(
        None, "The state of the sales that name none. Default: they are national.", example="CA"
    )
    subsidies: InputPath | None = setting(
        None,
        "A table of purchase subsidies. Default: the built-in US one.",
        example="subsidies.csv",
    )
    bev_growth: float = setting(
        0.08,
        "After the last year of sales data, the yearly growth of demand for battery-electric "
        "vehicles at unchanged prices and network. An assumption.",
        gt=-1,
        le=1,
    )
    reprice: Literal["fast_charging", "all"] = setting(
        "fast_charging", "Whose prices respond to the network and to subsidies."
    )
