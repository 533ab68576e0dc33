"""The watchdog: on the wall clock and outside the engine, it says when the monitor cannot page."""
