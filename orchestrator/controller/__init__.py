"""The loop; start states, retries, forecasts."""
