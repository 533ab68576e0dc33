"""The bounded history of bars, events and estimates that the dashboard shows."""
