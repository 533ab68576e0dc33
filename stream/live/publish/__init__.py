"""From events to the events topic, the events file and the alert sinks."""
