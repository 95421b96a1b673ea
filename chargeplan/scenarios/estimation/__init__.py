"""From a scenario's tables to the model that `chargeplan.demand.estimation` fits."""
