"""The learner of `fit_distribution`: find where the data lie, lay knots there, and release their masses."""
