"""From the topic of ticks to the tick stage: reading, decoding and watermarks."""
