"""Release files, the job that runs one, its outputs and its manifest."""
