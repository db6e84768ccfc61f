"""Plans and scenarios, run on a posterior: forecasts."""
