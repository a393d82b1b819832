"""One file for each kind of fit: its arguments, grid, learner, result columns and public function."""
