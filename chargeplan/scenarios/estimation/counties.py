"""Match counties' sales to the panel's markets, for the micro-moment."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from chargeplan.demand.estimation.blocks import Block
from chargeplan.demand.estimation.micro import Cells, CountySales
from chargeplan.errors import InputError, raise_problems
from chargeplan.scenarios.estimation.population import Population
from chargeplan.scenarios.ground import Ground
from chargeplan.tables.read import read_table
from chargeplan.tables.schema import Column, Schema

COUNTY_SALES = Schema(
    "county_sales",
    "Sales by county, model and year. Within a state, a combination of listed counties, models "
    "and years that has no row sold nothing.",
    (
        Column("location_id", "text", "the county's code", "", ("fips", "county_fips"), True),
        Column("year", "year", "the year of sale", required=True),
        Column("product", "text", "as in the sales", "", ("vehicle", "model"), required=True),
        Column("sales", "number", "units sold", required=True, minimum=0),
    ),
    (("06037", 2020, "Tesla Model 3", 17000),),
)


def county_sales(
    ground: Ground,
    rows: pd.DataFrame,
    places: pd.DataFrame,
    populations: Mapping[str, Population],
    blocks: Sequence[Block],
) -> CountySales:
    """The scenario's county sales, beside the places in `blocks` that predict them."""
    offers = rows[["state", "year", "product"]].reset_index(drop=True)
    offers = offers.assign(block=places["block"], market=places["market"], slot=places["product"])
    data = _read(ground, offers)
    for column in ("year", "product"):
        offers = offers.merge(data[["state", column]].drop_duplicates())
    items = offers.merge(data[["state", "county"]].drop_duplicates())
    cells = items.groupby(["county", "product"])
    items, index = items.assign(cell=cells.ngroup()), cells.size().index
    observed = data.groupby(["county", "product"])["sales"].sum().reindex(index, fill_value=0.0)
    county = index.get_level_values("county").to_numpy()

    def cells_of(number: int, block: Block) -> Cells:
        own = items[items["block"] == number]
        order = pd.Index(np.concatenate([populations[name].counties for name in block.names]))
        return Cells(
            order.get_indexer(own["county"]), *own[["market", "slot", "cell"]].to_numpy().T
        )

    return CountySales(
        [cells_of(number, block) for number, block in enumerate(blocks)],
        observed.to_numpy(float),
        ground.geography.counties["households"].to_numpy(float)[county],
        pd.factorize(county)[0],
        ground.scenario.estimate.micro_moment,
    )


def _read(ground: Ground, offers: pd.DataFrame) -> pd.DataFrame:
    path, counties = ground.scenario.estimate.county_sales, ground.geography.counties
    assert path is not None
    table = read_table(path, COUNTY_SALES)
    if table.rows.empty:
        raise InputError(f"{path}: no rows. Add the sales, or remove estimate.county_sales.")
    ids, codes = pd.Index(counties["location_id"]), table.rows["location_id"]
    # A FIPS code typed as a number has lost its leading zero.
    county = ids.get_indexer(codes.where(codes.isin(ids), codes.str.zfill(5)))
    raise_problems(table.problems(county < 0, "location_id", "is not a county of the map."))
    data = table.rows.assign(county=county, state=counties["state"].to_numpy()[county])
    keys = ["state", "year", "product"]
    known = pd.MultiIndex.from_frame(data[keys]).isin(pd.MultiIndex.from_frame(offers[keys]))
    complaint = "is not in that state's sales that year. Spell it as there, or remove the row."
    raise_problems(table.problems(~known & (data["sales"] > 0), "product", complaint))
    return data
