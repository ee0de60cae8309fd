"""The steps that set up a u-blox receiver. All of them change RAM only."""
