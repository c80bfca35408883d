"""Stage 3: filling disocclusions with what other frames show."""
