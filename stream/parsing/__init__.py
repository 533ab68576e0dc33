"""Text, numbers, times and column names as vendors and spreadsheets write them, for tapes and lists."""
