from plugin_fixtures import command, forget_plugins  # noqa: F401
