"""The value of a rollout, the methods that choose one, and the bound on the best."""
