"""From raw signals to ranges with error bounds."""
