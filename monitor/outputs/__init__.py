"""Where results go. Outputs see results and nothing else."""
