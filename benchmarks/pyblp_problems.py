"""PyBLP's two published problems, stated once for it and once as a scenario."""

from typing import Any

import numpy as np
import pandas as pd
import pyblp

from chargeplan.arrays import Floats
from chargeplan.scenarios.scenario import Scenario

pyblp.options.verbose = False

NEVO_TERMS = ("constant", "price", "sugar", "mushy")
NEVO_DEMOGRAPHICS = ("income", "income_squared", "age", "child")
NEVO_SIGMA = np.array([0.3302, 2.4526, 0.0163, 0.2441])
NEVO_PI = np.array(
    [
        [5.4819, 0, 0.2037, 0],
        [15.8935, -1.2, 0, 2.6342],
        [-0.2506, 0, 0.0511, 0],
        [1.265, 0, -0.8091, 0],
    ]
)
CAR_TERMS = ("constant", "hpwt", "air", "mpd", "space")
CAR_COST_TERMS = ("constant", "log(hpwt)", "air", "log(mpg)", "log(space)", "trend")
CAR_SIGMA = np.array([3.612, 4.628, 1.818, 1.050, 2.056])
CAR_PRICE = -43.501


def nevo_scenario(**changes: Any) -> Scenario:
    settings = {
        "sales": pyblp.data.NEVO_PRODUCTS_LOCATION,
        "agents": pyblp.data.NEVO_AGENTS_LOCATION,
        "fixed_effects": ["product"],
        "instruments": [f"demand_instruments{n}" for n in range(20)],
        "random": dict(zip(NEVO_TERMS, NEVO_SIGMA, strict=True)),
        "demographics": {
            name: {term: start for term, start in zip(NEVO_TERMS, column, strict=True) if start}
            for name, column in zip(NEVO_DEMOGRAPHICS, NEVO_PI.T, strict=True)
        },
        "starts": 1,
        "inversion_tolerance": 1e-14,
    }
    return Scenario(demand={"price_form": "linear"}, estimate=settings | changes)


def nevo_problem(products: pd.DataFrame | None = None) -> pyblp.Problem:
    formulations = (
        pyblp.Formulation("0 + prices", absorb="C(product_ids)"),
        pyblp.Formulation("1 + prices + sugar + mushy"),
    )
    return pyblp.Problem(
        formulations,
        pd.read_csv(pyblp.data.NEVO_PRODUCTS_LOCATION) if products is None else products,
        pyblp.Formulation("0 + " + " + ".join(NEVO_DEMOGRAPHICS)),
        pd.read_csv(pyblp.data.NEVO_AGENTS_LOCATION),
    )


def nevo_start(theta: Floats) -> dict[str, Any]:
    """Our nonlinear parameters as PyBLP's sigma and pi."""
    pi = np.zeros_like(NEVO_PI)
    pi.T[NEVO_PI.T != 0] = theta[4:]
    return {"sigma": np.diag(theta[:4]), "pi": pi}


def nevo_table(results: pyblp.ProblemResults) -> list[Floats]:
    """PyBLP's estimates and standard errors, in the order of our `fit.table`."""
    parts = [(results.sigma, results.pi, results.beta)]
    parts.append((results.sigma_se, results.pi_se, results.beta_se))
    return [np.r_[np.diag(sigma), pi.T[NEVO_PI.T != 0], beta.ravel()] for sigma, pi, beta in parts]


def car_scenario(**changes: Any) -> Scenario:
    settings = {
        "sales": pyblp.data.BLP_PRODUCTS_LOCATION,
        "agents": pyblp.data.BLP_AGENTS_LOCATION,
        "characteristics": CAR_TERMS,
        "instruments": [f"demand_instruments{n}" for n in range(8)],
        "random": dict(zip(CAR_TERMS, CAR_SIGMA, strict=True)),
        "start": {"price_intercept": CAR_PRICE},
        "supply": {
            "characteristics": CAR_COST_TERMS,
            "instruments": [f"supply_instruments{n}" for n in range(12)],
        },
        "cluster": "clustering_ids",
        "weigh_at_start": True,
        "starts": 1,
    }
    return Scenario(demand={"price_form": "over_income"}, estimate=settings | changes)


def car_problem() -> pyblp.Problem:
    formulations = (
        pyblp.Formulation("1 + hpwt + air + mpd + space"),
        pyblp.Formulation("1 + prices + hpwt + air + mpd + space"),
        pyblp.Formulation("1 + " + " + ".join(CAR_COST_TERMS[1:])),
    )
    return pyblp.Problem(
        formulations,
        pd.read_csv(pyblp.data.BLP_PRODUCTS_LOCATION),
        pyblp.Formulation("0 + I(1 / income)"),
        pd.read_csv(pyblp.data.BLP_AGENTS_LOCATION),
        costs_type="log",
    )


def car_start(theta: Floats) -> dict[str, Any]:
    """Our nonlinear parameters as PyBLP's, with the rest of that problem's options."""
    return {
        "sigma": np.diag(np.insert(theta[1:], 1, 0)),
        "pi": theta[0] * np.eye(6)[:, [1]],
        "costs_bounds": (0.001, None),
        "W_type": "clustered",
        "se_type": "clustered",
    }


def car_table(results: pyblp.ProblemResults) -> list[Floats]:
    """PyBLP's estimates and standard errors, in the order of our `fit.table`."""
    parts = [(results.pi, results.sigma, results.beta, results.gamma)]
    parts.append((results.pi_se, results.sigma_se, results.beta_se, results.gamma_se))
    return [
        np.r_[pi[1], np.delete(np.diag(sigma), 1), beta.ravel(), gamma.ravel()]
        for pi, sigma, beta, gamma in parts
    ]
