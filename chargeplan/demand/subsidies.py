"""Purchase subsidies that are in force, by state, year and vehicle."""

from pathlib import Path

import numpy as np
import pandas as pd

from chargeplan.arrays import Floats
from chargeplan.demand.market import Incentives
from chargeplan.demand.vehicles import DATA
from chargeplan.errors import InputError
from chargeplan.tables.read import read_table
from chargeplan.tables.schema import Column, Schema

US_SUBSIDIES = DATA / "subsidies.csv"

SUBSIDIES = Schema(
    "subsidies",
    "Purchase subsidies. Programs add up; within one, the last row that matches a sale applies.",
    (
        Column("program", "text", "the program's name", default="subsidy"),
        Column("state", "text", "a state's code; blank for all"),
        Column("first_year", "year", "blank for no start"),
        Column("last_year", "year", "blank for no end"),
        Column("fuel", "text", "the eligible fuels, with spaces between", default="bev phev"),
        Column("firm", "text", "the eligible maker; blank for all"),
        Column("vehicle", "text", "the eligible model; blank for all"),
        Column("amount", "number", "paid to the buyer", "dollars", required=True),
        Column("price_cap", "number", "the highest eligible list price", "dollars", minimum=0),
        Column("income_cap", "number", "the highest eligible income", "dollars", minimum=0),
    ),
    (("state", "CO", 2027, 2031, "bev", "", "", 2000, 80000, ""),),
)


def read_subsidies(path: str | Path = US_SUBSIDIES) -> pd.DataFrame:
    """The table of `SUBSIDIES`; by default, the built-in US one."""
    return read_table(path, SUBSIDIES).rows


def incentives_in(
    year: int, subsidies: pd.DataFrame, vehicles: pd.DataFrame, states: pd.Index, income: Floats
) -> Incentives:
    """The rebates of `year`. A price cap is held against the price in `vehicles`."""
    rules = subsidies[~(subsidies["first_year"] > year) & ~(subsidies["last_year"] < year)]
    income = income if rules["income_cap"].notna().any() else income[:1]
    fuel, firm, name, price = (vehicles[c].to_numpy() for c in ("fuel", "firm", "vehicle", "price"))
    rebate = np.zeros((len(states), len(income), len(vehicles)))
    for _, program in rules.groupby("program"):
        amount = np.zeros_like(rebate)
        for rule in program.itertuples():
            eligible = np.isin(fuel, rule.fuel.lower().split()) & ~(price > rule.price_cap)
            eligible &= ((firm == rule.firm) | (not rule.firm)) & (
                (name == rule.vehicle) | (not rule.vehicle)
            )
            where = (states == rule.state) | (not rule.state)
            amount[np.ix_(where, ~(income > rule.income_cap), eligible)] = rule.amount
        rebate += amount
    return Incentives(rebate)


def check_affordable(year: int, incentives: Incentives, vehicles: pd.DataFrame) -> None:
    """Raise an `InputError` if subsidies leave a buyer nothing to pay."""
    price = vehicles["price"].to_numpy()
    least = incentives.paid(price).min(axis=(0, 1))
    if (free := np.flatnonzero(least <= 0)).size:
        j = free[0]
        raise InputError(
            f"In {year} the subsidies on {vehicles['vehicle'].iloc[j]} come to "
            f"${price[j] - least[j]:,.0f}, at or above its price of ${price[j]:,.0f}"
            f"{f' ({len(free) - 1} more vehicles too)' if len(free) > 1 else ''}. Lower them."
        )
