"""Runs long jobs: checkpoints, fingerprints of their inputs, and Dask."""
