"""Reports, prediction and studies."""
