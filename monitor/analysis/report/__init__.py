"""From a results file to a summary and a page."""
