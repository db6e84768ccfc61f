"""Plans and scenarios, run on a posterior: forecasts, and where to drill."""
