"""The loop and its rounds; start states and retries."""
