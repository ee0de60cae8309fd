"""The evidence that the protection levels hold. docs/validation.md has the commands and their results."""
