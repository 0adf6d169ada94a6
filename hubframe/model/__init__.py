"""The shared linopy model: the balances and the network models."""
