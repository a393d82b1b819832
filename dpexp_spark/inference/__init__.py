"""From released numbers to estimates, intervals, fit checks and plans. Nothing here is private."""
