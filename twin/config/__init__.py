"""The configuration file. `load_config` in `twin.config.loading` reads it."""
