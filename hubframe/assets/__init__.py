"""The plugin API and the discovery of asset types."""
