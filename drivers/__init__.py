"""What receivers say, and how to hear it: records, their formats and the links that carry them."""
